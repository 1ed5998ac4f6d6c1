//! The texts of modules: those built in, and those in users' folders.

use std::path::{Path, PathBuf};
use std::{fmt, io};

include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

/// Why modules could not be loaded.
#[derive(Clone, Debug, thiserror::Error)]
pub struct LoadError {
    pub file: Option<PathBuf>,
    pub line: Option<usize>,
    /// The schema node at fault, where the line is not known.
    pub schema_path: Option<String>,
    pub message: String,
}

impl LoadError {
    pub(crate) fn new(file: Option<&Path>, message: impl fmt::Display) -> Self {
        Self {
            file: file.map(Path::to_owned),
            line: None,
            schema_path: None,
            message: message.to_string(),
        }
    }
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", file.display())?,
            (Some(file), None) => write!(f, "{}: ", file.display())?,
            (None, _) => {}
        }
        f.write_str(&self.message)?;
        (self.schema_path.iter()).try_for_each(|path| write!(f, " (at {path})"))
    }
}

/// The text of a module or submodule, with what its header says.
#[derive(Clone, Debug)]
pub struct ModuleText {
    pub name: String,
    /// The newest revision.
    pub revision: Option<String>,
    /// For a submodule, the module that includes it.
    pub belongs_to: Option<String>,
    /// `None` for what is built in.
    pub file: Option<PathBuf>,
    pub text: String,
}

impl ModuleText {
    /// Reads the header of `text`. Faults in it are left for the compiler to report.
    pub fn new(text: &str, file: Option<&Path>) -> Self {
        let text = text
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let statements = outer_statements(&text);
        let arguments = |keywords: &'static [&str]| {
            (statements
                .iter()
                .filter(|(keyword, _)| keywords.contains(keyword)))
            .map(|(_, argument)| argument.to_string())
        };
        Self {
            name: (arguments(&["module", "submodule"]).next()).unwrap_or_default(),
            revision: arguments(&["revision"]).max(),
            belongs_to: arguments(&["belongs-to"]).next(),
            file: file.map(Path::to_owned),
            text,
        }
    }

    /// Whether a file's name says that it is a module.
    pub fn is_module_file(path: &Path) -> bool {
        (path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("yang"))
    }

    /// The `.yang` files of `folder`, without the hidden ones that editors and archives leave.
    pub fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
        let entries = std::fs::read_dir(folder)?.flatten();
        let mut files: Vec<_> = entries
            .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
            .map(|entry| entry.path())
            .filter(|path| Self::is_module_file(path))
            .collect();
        files.sort();
        Ok(files)
    }

    /// Reads the `.yang` files of `folder`.
    pub fn read_folder(folder: &Path) -> Result<Vec<Self>, LoadError> {
        let files = Self::files_in(folder).map_err(|error| {
            LoadError::new(
                Some(folder),
                format!("cannot read this folder of modules: {error}"),
            )
        })?;
        files.iter().map(|file| Self::read(file)).collect()
    }

    /// Reads a file in UTF-8, or in UTF-16 with a byte-order mark. Old modules have authors' names
    /// in other encodings, which is harmless in prose only.
    pub fn read(file: &Path) -> Result<Self, LoadError> {
        let bytes = std::fs::read(file).map_err(|error| LoadError::new(Some(file), error))?;
        let (text, _, is_lossy) = encoding_rs::UTF_8.decode(&bytes);
        let module = Self::new(&text, Some(file));
        let lost = || is_lossy.then(|| lost_outside_prose(&module.text))?;
        match module.text.find('\0').or_else(lost) {
            Some(offset) => Err(LoadError {
                line: Some(module.text[..offset].matches('\n').count() + 1),
                ..LoadError::new(
                    Some(file),
                    "This is not valid UTF-8. Save the file as UTF-8.",
                )
            }),
            None => Ok(module),
        }
    }

    pub(crate) fn standard() -> impl Iterator<Item = Self> {
        STANDARD.iter().map(|text| Self::new(text, None))
    }

    pub(crate) fn own() -> impl Iterator<Item = Self> {
        OWN.iter().map(|text| Self::new(text, None))
    }
}

/// The keyword and argument of the module statement and of its substatements.
fn outer_statements(mut text: &str) -> Vec<(&str, &str)> {
    let (mut statements, mut words, mut depth) = (Vec::new(), Vec::new(), 0);
    while let Some(token) = next_token(&mut text) {
        match token {
            "{" | "}" | ";" => {
                if let (0 | 1, [keyword, argument, ..]) = (depth, words.as_slice()) {
                    statements.push((*keyword, *argument));
                }
                words.clear();
                depth += i32::from(token == "{") - i32::from(token == "}");
            }
            word => words.push(word.trim_matches(['"', '\''])),
        }
    }
    statements
}

/// The offset of the first character that could not be decoded, and that has a meaning.
fn lost_outside_prose(text: &str) -> Option<usize> {
    const PROSE: [&str; 4] = ["contact", "description", "organization", "reference"];
    let (mut rest, mut keyword) = (text, None);
    while let Some(token) = next_token(&mut rest) {
        if matches!(token, "{" | "}" | ";") {
            keyword = None;
        } else if !PROSE.contains(keyword.get_or_insert(token))
            && let Some(within) = token.find(char::REPLACEMENT_CHARACTER)
        {
            return Some(text.len() - rest.len() - token.len() + within);
        }
    }
    None
}

/// Takes the next word, quoted string or punctuation mark off `text`, passing over comments.
fn next_token<'t>(text: &mut &'t str) -> Option<&'t str> {
    loop {
        *text = text.trim_start();
        match text.get(..2) {
            Some("//") => *text = text.split_once('\n')?.1,
            Some("/*") => *text = text.split_once("*/")?.1,
            _ => break,
        }
    }
    let length = match text.chars().next()? {
        '{' | '}' | ';' => 1,
        '\'' => text[1..].find('\'')? + 2,
        '"' => {
            let mut escaped = false;
            let closes = |c| {
                let closes = c == '"' && !escaped;
                escaped = c == '\\' && !escaped;
                closes
            };
            text[1..].find(closes)? + 2
        }
        _ => text.find(|c: char| c.is_whitespace() || "{};".contains(c))?,
    };
    let (token, rest) = text.split_at(length);
    *text = rest;
    Some(token)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_read_past_comments_and_strings() {
        let text = r#"/* module no; */ submodule "part" { belongs-to whole { prefix w; }
            description "revision 2030-01-01; \" \\"; // revision 2031-01-01;
            revision 2020-01-01; revision '2021-02-03' { description "{"; } }"#;
        let module = ModuleText::new(text, None);
        assert_eq!(module.name, "part");
        assert_eq!(module.belongs_to.as_deref(), Some("whole"));
        assert_eq!(module.revision.as_deref(), Some("2021-02-03"));
    }
}
