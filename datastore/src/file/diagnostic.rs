//! Faults and warnings, placed in their file.

use std::fmt;
use std::ops::Deref;

use serde_json::{Value, json};

use super::Source;
use crate::spelling::printable;
use crate::{Error, Path};

/// Of a long line, this many bytes on each side of the fault are shown.
const CONTEXT: usize = 120;
/// So far beyond what is shown, the name of a secret may belong to a value that is.
const SECRET_REACH: usize = 300;

/// Whether a [`Diagnostic`] refuses the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// One fault or warning. It prints as a compiler's does, and is safe for a terminal.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub file: String,
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    /// The source line before and from the column. It is left out where it would show a secret.
    pub source: Option<(String, String)>,
    pub error: Error,
}

/// The diagnostics of a file, in the order of their places.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Source {
    /// `secrets` are the names of the leaves whose values must not be shown.
    pub(super) fn diagnose(
        &self,
        faults: Vec<Error>,
        warnings: Vec<Error>,
        secrets: &[&str],
    ) -> Diagnostics {
        let faults = faults.into_iter().map(|error| (Severity::Error, error));
        let mut found: Vec<_> = faults
            .chain(warnings.into_iter().map(|error| (Severity::Warning, error)))
            .collect();
        found.sort_by_key(|(_, error)| error.offset);
        let (mut reached, mut line, mut column) = (0, 1, 1);
        let place = |(severity, error): (Severity, Error)| {
            let offset = self.boundary(error.offset.unwrap_or(0));
            for c in self.text[reached..offset].chars() {
                (line, column) = if c == '\n' {
                    (line + 1, 1)
                } else {
                    (line, column + 1)
                };
            }
            reached = offset;
            let is_secret =
                (error.path.as_ref().and_then(Path::schema)).is_some_and(|node| node.is_secret());
            let is_misspelt_secret =
                (error.suggestion.as_deref()).is_some_and(|name| secrets.contains(&name));
            let source =
                (!is_secret && !is_misspelt_secret && !self.is_near_secret(offset, secrets))
                    .then(|| self.line_around(offset, CONTEXT));
            Diagnostic {
                severity,
                file: self.path.display().to_string(),
                line,
                column,
                source,
                error,
            }
        };
        Diagnostics(found.into_iter().map(place).collect())
    }

    /// Whether the line has an element or a member with the name of a secret.
    fn is_near_secret(&self, offset: usize, secrets: &[&str]) -> bool {
        let (before, after) = self.line_around(offset, CONTEXT + SECRET_REACH);
        let line = before + &after;
        let is_node = |(at, name): (usize, &str)| {
            line[..at].ends_with(['<', '/', ':', '"'])
                && line[at + name.len()..].starts_with(['>', ' ', '"'])
        };
        secrets
            .iter()
            .any(|name| line.match_indices(name).any(is_node))
    }

    fn line_around(&self, offset: usize, reach: usize) -> (String, String) {
        let before = &self.text[self.boundary(offset.saturating_sub(reach))..offset];
        let after = &self.text[offset..self.boundary(offset + reach)];
        let [before, after] = [before.rsplit('\n').next(), after.split('\n').next()];
        (
            before.unwrap_or_default().to_owned(),
            after.unwrap_or_default().to_owned(),
        )
    }

    /// The start of the character at `offset`, or the end of the text.
    fn boundary(&self, offset: usize) -> usize {
        (0..=offset.min(self.text.len()))
            .rfind(|&at| self.text.is_char_boundary(at))
            .unwrap_or(0)
    }
}

impl Severity {
    fn as_str(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

impl Diagnostic {
    /// The diagnostic as `segue validate --format json` gives it.
    pub fn to_json(&self) -> Value {
        let error = &self.error;
        json!({
            "severity": self.severity.as_str(),
            "file": self.file,
            "line": self.line,
            "column": self.column,
            "message": error.message,
            "path": error.path.as_ref().map(Path::to_string),
            "tag": error.tag.as_str(),
            "app-tag": error.app_tag,
            "suggestion": error.suggestion,
            "source": self.source.as_ref().map(|(before, after)| format!("{before}{after}")),
        })
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            severity,
            file,
            line,
            column,
            source,
            error,
        } = self;
        let heading = format!(
            "{file}:{line}:{column}: {}: {}",
            severity.as_str(),
            error.message
        );
        f.write_str(&printable(&heading))?;
        if let Some((before, after)) = source {
            let [before, after] =
                [before, after].map(|part| printable(&part.replace('\t', "    ")));
            write!(
                f,
                "\n{line:>6} | {before}{after}\n{:>6} | {}^",
                "",
                " ".repeat(before.chars().count())
            )?;
        }
        (error.path.iter())
            .try_for_each(|path| write!(f, "\n{:>6} = {}", "", printable(&path.to_string())))
    }
}

impl Diagnostics {
    /// How many have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.iter()
            .filter(|diagnostic| diagnostic.severity == severity)
            .count()
    }
}

impl Deref for Diagnostics {
    type Target = [Diagnostic];

    fn deref(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each: Vec<_> = self.iter().map(Diagnostic::to_string).collect();
        f.write_str(&each.join("\n"))
    }
}

impl std::error::Error for Diagnostics {}
