//! One rule of `ietf-netconf-acm`, and what it matches.

use std::cell::LazyCell;

use segue_datastore::{Node, Path, Schema, SchemaRef, absent_module};

/// A kind of access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    Create,
    Read,
    Update,
    Delete,
    Exec,
}

impl Right {
    const ALL: [Self; 5] = [
        Self::Create,
        Self::Read,
        Self::Update,
        Self::Delete,
        Self::Exec,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Read => "read",
            Self::Update => "update",
            Self::Delete => "delete",
            Self::Exec => "exec",
        }
    }
}

/// What access is asked to.
pub enum Object<'a> {
    Operation {
        module: &'a str,
        name: &'a str,
    },
    Notification(SchemaRef),
    /// The path is that of the node or, for a key, of its entry. Few rules need it.
    Data(SchemaRef, &'a LazyCell<Path, &'a dyn Fn() -> Path>),
}

enum Scope {
    Anything,
    Nothing,
    Operation(Name),
    Notification(Name),
    Data(Path),
}

/// A name, or `*`.
struct Name(String);

impl Name {
    fn matches(&self, name: &str) -> bool {
        self.0 == "*" || self.0 == name
    }
}

pub struct Rule {
    module: Name,
    scope: Scope,
    rights: Vec<Right>,
    pub permit: bool,
}

impl Rule {
    pub fn new(schema: &'static Schema, rule: &Node, user: &str) -> Self {
        let permit = rule.text("action") == Some("permit");
        let name = |leaf| rule.text(leaf).map(|name| Name(name.to_owned()));
        let scope = if let Some(name) = name("rpc-name") {
            Scope::Operation(name)
        } else if let Some(name) = name("notification-name") {
            Scope::Notification(name)
        } else if let Some(path) = rule.text("path") {
            // A path that cannot be understood permits nothing, or denies everything.
            // One into a module that is missing today has no data to guard.
            let fallback = || {
                if permit || absent_module(schema, path).is_some() {
                    Scope::Nothing
                } else {
                    Scope::Data(Path::root())
                }
            };
            Path::parse_rule(schema, path, user).map_or_else(fallback, Scope::Data)
        } else {
            Scope::Anything
        };
        let listed = rule.text("access-operations").unwrap_or("*");
        let is_listed = |right: &Right| {
            listed
                .split_whitespace()
                .any(|word| word == "*" || word == right.name())
        };
        Self {
            module: name("module-name").unwrap_or_else(|| Name("*".into())),
            scope,
            rights: Right::ALL.into_iter().filter(is_listed).collect(),
            permit,
        }
    }

    /// Says if the rule may keep some data from being read.
    pub fn hides_data(&self) -> bool {
        !self.permit
            && self.rights.contains(&Right::Read)
            && matches!(self.scope, Scope::Anything | Scope::Data(_))
    }

    /// The node that the rule names, if that lies below `path`.
    pub fn target_below(&self, path: &Path) -> Option<Path> {
        let Scope::Data(scope) = &self.scope else {
            return None;
        };
        let (above, below) = scope.steps.split_at_checked(path.steps.len())?;
        let mut shared = above.iter().zip(&path.steps);
        (!below.is_empty() && shared.all(|(ours, theirs)| ours.covers(theirs))).then(|| Path {
            steps: [&path.steps, below].concat(),
        })
    }

    pub fn matches(&self, right: Right, object: &Object) -> bool {
        let module = match object {
            Object::Operation { module, .. } => *module,
            Object::Notification(schema) | Object::Data(schema, _) => &schema.module().name,
        };
        if !self.rights.contains(&right) || !self.module.matches(module) {
            return false;
        }
        match (&self.scope, object) {
            (Scope::Anything, _) => true,
            (Scope::Operation(wanted), Object::Operation { name, .. }) => wanted.matches(name),
            (Scope::Notification(wanted), Object::Notification(schema)) => {
                wanted.matches(&schema.name)
            }
            (Scope::Data(scope), Object::Data(schema, path)) => {
                scope
                    .schema()
                    .is_none_or(|top| lineage(schema).any(|node| node == top))
                    && keys_match(scope, path)
            }
            _ => false,
        }
    }
}

/// A schema node and its ancestors, up to the root.
fn lineage(schema: SchemaRef) -> impl Iterator<Item = SchemaRef> {
    std::iter::successors(Some(schema), |schema| schema.parent())
}

fn keys_match(scope: &Path, path: &LazyCell<Path, &dyn Fn() -> Path>) -> bool {
    let mut keyed = scope
        .steps
        .iter()
        .enumerate()
        .filter(|(_, step)| !step.keys.is_empty());
    keyed.all(|(depth, step)| path.steps.get(depth).is_some_and(|ours| step.covers(ours)))
}
