//! A datastore in a temporary folder, and short ways to write to it.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use segue_datastore::*;
use tempfile::TempDir;

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests")
        .join(name)
}

/// The built-in modules, and those in `tests/modules`.
pub fn schema() -> &'static Schema {
    static SCHEMA: LazyLock<&Schema> =
        LazyLock::new(|| Schema::load(&[fixture("modules")]).unwrap());
    &SCHEMA
}

/// A `<config>` whose default namespace is the zoo's.
pub fn document(content: &str) -> String {
    let (nc, yang, wd) = (
        xml::NETCONF_NAMESPACE,
        xml::YANG_NAMESPACE,
        xml::DEFAULT_NAMESPACE,
    );
    format!(
        "<nc:config xmlns='urn:zoo' xmlns:z='urn:zoo' xmlns:nc='{nc}' xmlns:yang='{yang}' xmlns:wd='{wd}'>{content}</nc:config>"
    )
}

pub fn config(content: &str) -> Node {
    Node::from_xml(schema(), &document(content)).unwrap()
}

pub fn zoo(content: &str) -> String {
    format!("<zoo>{content}</zoo>")
}

pub fn motto(text: impl std::fmt::Display) -> String {
    zoo(&format!("<motto>{text}</motto>"))
}

pub fn session(id: u32) -> Actor<'static> {
    Actor::unrestricted(id, "tester")
}

pub fn open(
    folder: &Path,
    schema: &'static Schema,
    distinct_startup: bool,
) -> Result<Datastore, OpenError> {
    Datastore::open(
        Options {
            schema,
            folder: folder.to_owned(),
            distinct_startup,
        },
        Box::new(()),
    )
}

pub struct Bench {
    pub store: Datastore,
    pub folder: TempDir,
}

impl Bench {
    pub fn with(content: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let mut store = open(folder.path(), schema(), false).unwrap();
        store.seed(config(content)).unwrap();
        Self { store, folder }
    }

    pub fn edit_as(&mut self, id: u32, target: Target, content: &str) -> Result<(), Errors> {
        let edit = Edit::from_xml(schema(), &document(content))?;
        self.store
            .edit(&session(id), target, &edit, EditOptions::default())
    }

    pub fn edit(&mut self, content: &str) -> Result<(), Errors> {
        self.edit_as(1, Target::Running, content)
    }

    pub fn running(&self) -> Node {
        self.store.snapshot(Target::Running)
    }

    pub fn close(self) -> TempDir {
        self.folder
    }

    pub fn reopen(self, schema: &'static Schema, distinct_startup: bool) -> Self {
        let folder = self.close();
        Self {
            store: open(folder.path(), schema, distinct_startup).unwrap(),
            folder,
        }
    }
}

/// The tag of the first error.
pub fn tag<T: std::fmt::Debug>(result: Result<T, impl Into<Errors>>) -> &'static str {
    result.map_err(Into::into).unwrap_err()[0].tag.as_str()
}
