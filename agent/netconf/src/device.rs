//! What the server asks of the device that it manages.

use std::collections::BTreeSet;

use segue_datastore::{Error, Node, Path, SchemaRef};

/// The device's state and its own operations. Called from the sessions' threads, many at once.
pub trait Device: Send + Sync {
    /// The top-level container that `request` names, holding only state and the keys that lead to
    /// it; `None` if the device has no state there. More than is wanted is never wrong.
    fn state(&self, _request: &StateRequest) -> Option<Node> {
        None
    }

    /// Runs the RPC whose validated input is `input`, and returns its output if it has any.
    /// An RPC that the device does not know is `operation-not-supported`.
    fn rpc(&self, _input: &Node) -> Result<Option<Node>, Error> {
        Err(Error::operation_not_supported(
            "nothing implements this operation",
        ))
    }
}

/// A device with no state and no operations.
impl Device for () {}

/// How much of a list or container a reader can see through its filter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// None of it.
    Nothing,
    /// At most the entries with these canonical keys. No entry is named twice.
    Keys(Vec<Vec<String>>),
    /// Any of it.
    All,
}

/// A request for the state in one top-level container.
pub struct StateRequest<'a> {
    top: SchemaRef,
    running: &'a Node,
    footprint: &'a [Path],
}

impl<'a> StateRequest<'a> {
    /// A request for what lies in `top` and at or below one of the paths of `footprint`.
    pub fn new(top: SchemaRef, running: &'a Node, footprint: &'a [Path]) -> Self {
        Self {
            top,
            running,
            footprint,
        }
    }

    /// The container's schema.
    pub fn schema(&self) -> SchemaRef {
        self.top
    }

    /// The name of the container's module.
    pub fn module(&self) -> &'static str {
        &self.top.module().name
    }

    /// The container's name.
    pub fn name(&self) -> &'static str {
        &self.top.name
    }

    /// The configuration that the state will be shown with.
    pub fn running(&self) -> &'a Node {
        self.running
    }

    /// How much is wanted of the node at `names`, such as `state/policy`, below the container.
    pub fn wanted(&self, names: &str) -> Wanted {
        let mut names = names.split('/').filter(|name| !name.is_empty());
        let Some(target) = names.try_fold(self.top, |parent, name| parent.child(name)) else {
            return Wanted::Nothing;
        };
        let target = Path::of(target).steps;
        let mut entries = BTreeSet::new();
        for path in self.footprint {
            if path
                .steps
                .iter()
                .zip(&target)
                .any(|(a, b)| a.schema != b.schema)
            {
                continue;
            }
            match path.steps.get(target.len() - 1) {
                Some(step) if !step.keys.is_empty() => {
                    entries.insert(step.keys.iter().map(|key| key.to_string()).collect());
                }
                _ => return Wanted::All,
            }
        }
        if entries.is_empty() {
            return Wanted::Nothing;
        }
        Wanted::Keys(entries.into_iter().collect())
    }

    /// Says if any of the node at `names` is wanted.
    pub fn wants(&self, names: &str) -> bool {
        self.wanted(names) != Wanted::Nothing
    }
}

#[cfg(test)]
mod tests {
    use segue_datastore::Schema;

    use super::*;

    fn wanted_policies(footprint: &[&str]) -> Wanted {
        let schema = Schema::builtin();
        let parse = |path: &&str| {
            Path::parse(schema, &format!("/segue-sr-policy:sr-policy{path}")).unwrap()
        };
        let footprint: Vec<Path> = footprint.iter().map(parse).collect();
        let top = schema.find("/segue-sr-policy:sr-policy").unwrap();
        StateRequest::new(top, &Node::root(schema), &footprint).wanted("state/policy")
    }

    #[test]
    fn the_device_is_asked_only_for_what_a_filter_can_see() {
        let one = "/state/policy[color='1'][endpoint='::1']";
        let its_status = &format!("{one}/oper-status");
        let keys = Wanted::Keys(vec![vec!["1".into(), "::1".into()]]);
        assert_eq!(wanted_policies(&[one, its_status, "/policy"]), keys);
        assert_eq!(wanted_policies(&["/policy", "/steering"]), Wanted::Nothing);
        for wider in ["", "/state", "/state/policy/color"] {
            assert_eq!(wanted_policies(&[one, wider]), Wanted::All);
        }
    }
}
