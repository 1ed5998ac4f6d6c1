//! The nodes of a compiled schema.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::OnceLock;

use crate::xpath::XPath;
use crate::{Module, Schema, Type};

/// A schema node. Two are equal only if they are the same node.
pub type SchemaRef = &'static SchemaNode;

/// The statement that defined a node. Choices and cases are not nodes: see [`Choice`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// The parent of all top-level nodes.
    #[default]
    Root,
    Container,
    List,
    Leaf,
    LeafList,
    /// `anydata` or `anyxml`.
    Any,
    Rpc,
    Action,
    Input,
    Output,
    Notification,
}

/// A node of the schema, after `uses`, `augment`, `deviation` and `if-feature` have been applied.
#[derive(Default)]
pub struct SchemaNode {
    /// The node's position in a depth-first walk of the schema.
    pub id: usize,
    pub name: String,
    pub kind: Kind,
    /// The number of ancestors.
    pub depth: usize,
    pub config: bool,
    pub presence: bool,
    pub mandatory: bool,
    pub is_key: bool,
    /// Tells `anyxml` from `anydata`.
    pub is_anyxml: bool,
    pub user_ordered: bool,
    /// A list whose entries are stored, validated and reported one by one.
    pub is_record: bool,
    /// Whether some list below this node [`is_record`](Self::is_record).
    pub holds_records: bool,
    /// A secret: a password, or a node in or below one with `nacm:default-deny-all`.
    pub deny_all: bool,
    /// `nacm:default-deny-write`, here or on an ancestor.
    pub deny_write: bool,
    pub min_elements: usize,
    pub max_elements: Option<usize>,
    /// The type of a leaf or leaf-list.
    pub value_type: Option<Type>,
    /// Canonical default values.
    pub defaults: Vec<String>,
    pub musts: Vec<Must>,
    /// The node's own conditions, and those of the choices and cases around it.
    pub whens: Vec<When>,
    /// The least depth that a `when` on or below this node can read from.
    pub when_reach: Option<usize>,
    /// The choices among this node's children, nested ones included.
    pub choices: Vec<Choice>,
    /// The cases of the parent's choices that this node is in, outermost first.
    pub cases: Vec<CaseRef>,
    pub(crate) links: Links,
}

/// References to other parts of the schema, as indexes.
#[derive(Default)]
pub(crate) struct Links {
    pub home: Option<&'static OnceLock<Schema>>,
    pub module: usize,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    pub key_count: usize,
    pub uniques: Vec<Vec<usize>>,
}

/// A `must` statement.
pub struct Must {
    pub condition: XPath,
    pub message: Option<String>,
    pub app_tag: Option<String>,
}

/// A `when` statement.
#[derive(Clone)]
pub struct When {
    pub condition: XPath,
    /// Whether the context node is the parent, as for `augment`, `uses`, `choice` and `case`.
    pub on_parent: bool,
}

/// A `choice` statement.
pub struct Choice {
    pub name: String,
    pub mandatory: bool,
    /// Whether it is a choice among nodes that are not configuration.
    pub is_state: bool,
    /// The names of the cases.
    pub cases: Vec<String>,
    /// The index of the default case.
    pub default: Option<usize>,
    /// The cases that this choice is itself in, outermost first.
    pub within: Vec<CaseRef>,
    pub whens: Vec<When>,
}

/// One case of one of a node's [`choices`](SchemaNode::choices), by their indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CaseRef {
    pub choice: usize,
    pub case: usize,
}

impl SchemaNode {
    /// The schema that this node is part of.
    pub fn schema(&self) -> &'static Schema {
        (self.links.home.and_then(OnceLock::get)).expect("nodes are only seen in a loaded schema")
    }

    /// The module whose namespace the node is in. It has no meaning for the root.
    pub fn module(&self) -> &'static Module {
        &self.schema().modules()[self.links.module]
    }

    /// Whether the node is top-level or in another module than its parent, so that XML gives it
    /// a namespace and JSON a module name.
    pub fn starts_module(&self) -> bool {
        self.depth == 1
            || self
                .parent()
                .is_some_and(|p| p.links.module != self.links.module)
    }

    /// The nearest ancestor that is not a choice or a case.
    pub fn parent(&self) -> Option<SchemaRef> {
        self.links.parent.map(|id| self.schema().node(id))
    }

    /// The children in schema order, a list's keys first.
    pub fn children(&self) -> impl ExactSizeIterator<Item = SchemaRef> + Clone + '_ {
        let schema = self.schema();
        self.links.children.iter().map(|&id| schema.node(id))
    }

    /// The key leaves of a list.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = SchemaRef> + '_ {
        self.children().take(self.key_count())
    }

    /// The number of key leaves.
    pub fn key_count(&self) -> usize {
        self.links.key_count
    }

    /// The leaves of each `unique` statement.
    pub fn uniques(&self) -> impl ExactSizeIterator<Item = Vec<SchemaRef>> + '_ {
        let leaves = |ids: &Vec<usize>| ids.iter().map(|&id| self.schema().node(id)).collect();
        self.links.uniques.iter().map(leaves)
    }

    /// The child called `name` or `module:name`. A bare name prefers this node's module.
    pub fn child(&self, name: &str) -> Option<SchemaRef> {
        let mut named = self.children().filter(|child| child.name == name);
        match named.next() {
            Some(first) if !first.starts_module() => Some(first),
            Some(first) => named.find(|child| !child.starts_module()).or(Some(first)),
            None => {
                let (module, name) = name.split_once(':')?;
                (self.children()).find(|child| child.name == name && child.module().name == module)
            }
        }
    }

    /// The child that an XML element stands for.
    pub fn child_in(&self, namespace: &str, name: &str) -> Option<SchemaRef> {
        (self.children()).find(|child| child.name == name && child.module().namespace == namespace)
    }

    /// The input of an RPC or action.
    pub fn input(&self) -> Option<SchemaRef> {
        self.children().find(|child| child.kind == Kind::Input)
    }

    /// The output of an RPC or action.
    pub fn output(&self) -> Option<SchemaRef> {
        self.children().find(|child| child.kind == Kind::Output)
    }

    /// Whether values must be kept out of messages and logs. NACM's own rules are guarded from
    /// readers, but whoever writes them needs to be told what is wrong.
    pub fn is_secret(&self) -> bool {
        self.deny_all && self.has_value() && self.module().name != "ietf-netconf-acm"
    }

    /// Whether instances hold a value, not children.
    pub fn has_value(&self) -> bool {
        matches!(self.kind, Kind::Leaf | Kind::LeafList | Kind::Any)
    }

    /// Whether this is a list or a leaf-list.
    pub fn is_multiple(&self) -> bool {
        matches!(self.kind, Kind::List | Kind::LeafList)
    }

    /// Whether this is an RPC, an action or a notification, which no datastore holds.
    pub fn is_operation(&self) -> bool {
        matches!(self.kind, Kind::Rpc | Kind::Action | Kind::Notification)
    }

    /// Whether this is a container without `presence`, which is the same empty as absent.
    pub fn is_structural(&self) -> bool {
        self.kind == Kind::Container && !self.presence
    }

    /// Whether entries can be told apart by their keys or, in a leaf-list, their value.
    pub fn is_keyed(&self) -> bool {
        self.key_count() > 0 || (self.kind == Kind::LeafList && self.config)
    }

    /// Whether this node and its sibling are in different cases of one choice.
    pub fn excludes(&self, sibling: &SchemaNode) -> bool {
        (self.cases.iter().zip(&sibling.cases))
            .any(|(ours, theirs)| ours.choice == theirs.choice && ours.case != theirs.case)
    }
}

impl PartialEq for SchemaNode {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for SchemaNode {}

impl Hash for SchemaNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl fmt::Debug for SchemaNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
