//! Checking a file that is a YANG module.

use std::path::Path;

use segue_yang::{LoadError, ModuleText, Schema};

use super::{Diagnostics, Source};
use crate::Error;
use crate::spelling::closest;

/// The statements of RFC 7950 section 14.
const KEYWORDS: &str = "action anydata anyxml argument augment base belongs-to bit case choice \
    config contact container default description deviate deviation enum error-app-tag \
    error-message extension feature fraction-digits grouping identity if-feature import include \
    input key leaf leaf-list length list mandatory max-elements min-elements modifier module must \
    namespace notification ordered-by organization output path pattern position prefix presence \
    range reference refine require-instance revision revision-date rpc status submodule type \
    typedef unique units uses value when yang-version yin-element";

impl Source {
    /// Whether the file's name says that it is a module.
    pub fn is_module(&self) -> bool {
        ModuleText::is_module_file(&self.path)
    }

    /// The file as a module.
    pub fn module(&self) -> ModuleText {
        ModuleText::new(&self.text, Some(&self.path))
    }

    /// The modules in the same folder, which this one may import.
    pub fn neighbours(&self) -> Vec<ModuleText> {
        let folder = self
            .path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        let files = ModuleText::files_in(folder.unwrap_or(Path::new("."))).unwrap_or_default();
        // One that cannot be read matters only if it is imported, and is then reported missing.
        files
            .iter()
            .flat_map(|file| ModuleText::read(file))
            .collect()
    }

    /// Compiles the module beside the built-in ones. It may import from `library`.
    /// The compiler stops at the first fault, which may be in a file that this one imports.
    pub fn check_module(&self, library: Vec<ModuleText>) -> Diagnostics {
        if let Some(error) = &self.undecodable {
            return self.diagnose(vec![error.clone()], Vec::new(), &[]);
        }
        let Err(error) = Schema::check_module(self.module(), library) else {
            return Diagnostics::default();
        };
        let other = error
            .file
            .as_ref()
            .filter(|file| **file != self.path)
            .and_then(|file| Self::read(file).ok());
        let source = other.as_ref().unwrap_or(self);
        source.diagnose(vec![source.place(&error)], Vec::new(), &[])
    }

    fn place(&self, error: &LoadError) -> Error {
        let quoted = error
            .message
            .split('"')
            .nth(1)
            .filter(|word| !word.is_empty());
        let line = error.line.map(|line| {
            self.text
                .split_inclusive('\n')
                .take(line - 1)
                .map(str::len)
                .sum()
        });
        let start = line.or_else(|| self.find_node(error.schema_path.as_ref()?));
        let rest = &self.text[start.unwrap_or(0)..];
        let scope = if line.is_some() {
            rest.lines().next().unwrap_or_default()
        } else {
            rest
        };
        let within = quoted
            .and_then(|word| find_word(scope, word))
            .unwrap_or(scope.len() - scope.trim_start().len());
        let keyword = quoted.filter(|_| error.message.contains("expected a keyword"));
        let message = match &error.schema_path {
            Some(path) => format!("{} (at {path})", error.message),
            None => error.message.clone(),
        };
        Error::invalid_value(message)
            .suggest(keyword.and_then(|word| closest(word, KEYWORDS.split(' '))))
            .at_offset(start.unwrap_or(0) + within)
    }

    /// libyang gives no line for a fault in compiling. The names in its path are found one by one.
    fn find_node(&self, schema_path: &str) -> Option<usize> {
        let names = schema_path
            .split('/')
            .filter_map(|step| step.rsplit(':').next())
            .filter(|name| !name.is_empty());
        names.fold(None, |found, name| {
            let from = found.unwrap_or(0);
            let opens_block = |&at: &usize| {
                self.text[at + name.len()..]
                    .trim_start()
                    .starts_with(['{', ';'])
            };
            let mut places = words(&self.text[from..], name).map(|at| from + at);
            places.find(opens_block).or(found)
        })
    }
}

fn find_word(text: &str, word: &str) -> Option<usize> {
    words(text, word).next()
}

/// The offsets at which `word` stands with no letter of a name next to it.
fn words<'t>(text: &'t str, word: &'t str) -> impl Iterator<Item = usize> + 't {
    let in_name = segue_yang::xpath::is_name_char;
    let stands_alone = move |&at: &usize| {
        !text[..at].ends_with(in_name) && !text[at + word.len()..].starts_with(in_name)
    };
    text.match_indices(word)
        .map(|(at, _)| at)
        .filter(stands_alone)
}
