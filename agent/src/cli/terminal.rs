//! Talking to the person at the terminal.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};

use nix::sys::termios::{LocalFlags, SetArg, tcgetattr, tcsetattr};

/// Escapes what would let a name or a message move the cursor, start a line or reverse the text.
pub fn safe(text: &str) -> String {
    safe_lines(text).replace('\n', r"\n")
}

/// Like [`safe`], for text whose line breaks are meant.
pub fn safe_lines(text: &str) -> String {
    escape(text, |c| c.escape_default().collect())
}

/// The same XML document, safe to print.
pub fn safe_xml(xml: &str) -> String {
    escape(xml, |c| format!("&#x{:x};", u32::from(c)))
}

/// The same JSON document, safe to print.
pub fn safe_json(json: &str) -> String {
    escape(json, |c| format!("\\u{:04x}", u32::from(c)))
}

fn escape(text: &str, spell: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders || (c.is_control() && c != '\n') {
            safe += &spell(c);
        } else {
            safe.push(c);
        }
    }
    safe
}

/// Writes to standard output. A reader that leaves early, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    let mut output = io::stdout().lock();
    match output
        .write_all(text.as_bytes())
        .and_then(|()| output.flush())
    {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if nobody reads that.
pub fn tell(line: impl Display) {
    _ = writeln!(io::stderr(), "{line}");
}

/// Whether there is somebody to [`ask`].
pub fn is_interactive() -> bool {
    io::stdin().is_terminal()
}

/// Asks a question on the terminal, wherever the standard streams go.
pub fn ask(question: &str) -> io::Result<String> {
    read_answer(&open()?, question)
}

/// Asks without showing the answer.
pub fn ask_secret(question: &str) -> io::Result<String> {
    let terminal = open()?;
    let normal = tcgetattr(&terminal)?;
    let mut hidden = normal.clone();
    hidden.local_flags.remove(LocalFlags::ECHO);
    hidden.local_flags.insert(LocalFlags::ECHONL);
    tcsetattr(&terminal, SetArg::TCSANOW, &hidden)?;
    let answer = read_answer(&terminal, question);
    tcsetattr(&terminal, SetArg::TCSANOW, &normal)?;
    answer
}

fn open() -> io::Result<File> {
    File::options().read(true).write(true).open("/dev/tty")
}

fn read_answer(mut terminal: &File, question: &str) -> io::Result<String> {
    write!(terminal, "{question} ")?;
    let mut answer = String::new();
    BufReader::new(terminal).read_line(&mut answer)?;
    Ok(answer.trim_end_matches(['\r', '\n']).to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out_and_letters_stay() {
        assert_eq!(safe("Zürich 東京"), "Zürich 東京");
        assert_eq!(safe("a\n\u{9b}2J\u{202e}"), r"a\n\u{9b}2J\u{202e}");
        assert_eq!(safe_lines("a\n\x1bb"), "a\n\\u{1b}b");
        assert_eq!(safe_xml("<a>\u{9b}</a>\n"), "<a>&#x9b;</a>\n");
        assert_eq!(safe_json("\"\u{202e}\""), r#""\u202e""#);
    }
}
