//! Helps for messages about what a user typed.

/// How much of a user's text a message repeats.
const QUOTED_CHARACTERS: usize = 300;

/// The candidate that `word` is most likely a misspelling of.
pub(crate) fn closest<'c>(
    word: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Option<&'c str> {
    if word.len() > QUOTED_CHARACTERS {
        return None;
    }
    let word = word.to_lowercase();
    let distance = |candidate: &str| strsim::osa_distance(&word, &candidate.to_lowercase());
    (candidates
        .into_iter()
        .map(|candidate| (distance(candidate), candidate)))
    .filter(|(distance, candidate)| *distance <= (candidate.len().max(word.len()) / 3).max(1))
    .min()
    .map(|(_, candidate)| candidate)
}

/// `text`, cut short if it is long.
pub(crate) fn abridged(text: &str) -> String {
    match text.char_indices().nth(QUOTED_CHARACTERS) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// `text` with its control characters escaped, so that it cannot drive a terminal or forge a line.
pub(crate) fn printable(text: &str) -> String {
    let is_direction_mark = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() || is_direction_mark(c) {
            true => out.extend(c.escape_default()),
            false => out.push(c),
        }
    }
    out
}
