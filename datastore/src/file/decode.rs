//! From the bytes of a file, as people save it, to text.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;

/// The XML declaration is looked for in this many bytes.
const DECLARATION_BYTES: usize = 1024;

/// The text, with `\n` for every line end. If it cannot all be decoded: what comes before the
/// fault, and why.
pub(super) fn decode(bytes: &[u8]) -> (String, Option<Error>) {
    let (text, problem) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => from_utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => from_utf32(bytes, u32::from_be_bytes),
        _ => match encoding_of(bytes) {
            Ok(encoding) => from_encoding(bytes, encoding),
            Err(label) => (
                String::new(),
                Some(format!(
                    "The encoding \"{label}\" is not known. Save the file as UTF-8."
                )),
            ),
        },
    };
    let mut text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    if text.contains('\r') {
        text = text.replace('\r', "\n");
    }
    if problem.is_none() {
        // Some editors leave an end-of-file mark, and a saved NETCONF 1.0 reply has one too.
        let end = text.trim_end_matches(['\u{1a}', '\0', ' ', '\t', '\n']);
        text.truncate(end.strip_suffix("]]>]]>").unwrap_or(end).len());
    }
    let error = problem.map(|message| Error::malformed_message(message).at_offset(text.len()));
    (text, error)
}

/// By the byte-order mark, the zeros of UTF-16, or the XML declaration, in that order.
fn encoding_of(bytes: &[u8]) -> Result<&'static Encoding, String> {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => Ok(encoding),
        (None, [1..=255, 0, ..]) => Ok(UTF_16LE),
        (None, [0, 1..=255, ..]) => Ok(UTF_16BE),
        (None, _) => match declared_encoding(bytes) {
            // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
            Some(label) => Encoding::for_label(label.as_bytes())
                .or_else(|| Encoding::for_label(label.replace(['-', '_'], "").as_bytes()))
                .map(Encoding::output_encoding)
                .ok_or(label),
            None => Ok(UTF_8),
        },
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<String> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(DECLARATION_BYTES)]);
    let (declaration, _) = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, value) = declaration.split_once("encoding")?;
    value.split(['"', '\'']).nth(1).map(str::to_owned)
}

fn from_encoding(bytes: &[u8], encoding: &'static Encoding) -> (String, Option<String>) {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let capacity = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(capacity.unwrap_or_default());
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    let problem = (result != DecoderResult::InputEmpty).then(|| {
        format!(
            "The file is not valid {} from here on. Save it as UTF-8 or, in XML, name its \
             encoding: <?xml version=\"1.0\" encoding=\"windows-1252\"?>",
            encoding.name()
        )
    });
    (text, problem)
}

fn from_utf32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> (String, Option<String>) {
    let text: String = (bytes.as_chunks().0.iter())
        .map_while(|&unit| char::from_u32(number(unit)))
        .collect();
    let is_whole = text.chars().count() * 4 == bytes.len();
    (
        text,
        (!is_whole)
            .then(|| "The file is not valid UTF-32 from here on. Save it as UTF-8.".to_owned()),
    )
}

/// JSON with its `//` and `/* */` comments turned into spaces, so that every offset stays.
pub(super) fn without_comments(json: &str) -> String {
    let (mut out, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(start) = rest.find(['"', '/']) {
        out.push_str(&rest[..start]);
        rest = &rest[start..];
        let (length, is_comment) = match rest.as_bytes() {
            [b'/', b'/', ..] => (rest.find('\n').unwrap_or(rest.len()), true),
            [b'/', b'*', ..] => rest[2..]
                .find("*/")
                .map_or((1, false), |end| (end + 4, true)),
            [b'/', ..] => (1, false),
            _ => (string_length(rest), false),
        };
        let token;
        (token, rest) = rest.split_at(length);
        match is_comment {
            true => out.extend(
                token
                    .bytes()
                    .map(|byte| if byte == b'\n' { '\n' } else { ' ' }),
            ),
            false => out.push_str(token),
        }
    }
    out + rest
}

/// The length of the string that `json` starts with, quotes included.
fn string_length(json: &str) -> usize {
    let mut bytes = json.bytes().enumerate().skip(1);
    while let Some((index, byte)) = bytes.next() {
        match byte {
            b'"' => return index + 1,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    json.len()
}
