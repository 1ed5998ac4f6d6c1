//! Cuts two versions of a tree down to the entries in which they differ, so that a filter can be
//! run on both at the cost of the change.

use std::collections::{HashMap, HashSet};

use segue_datastore::{Kind, Node, Path, SchemaRef, Step};

use crate::filter::Reach;

/// The ways down to what has changed.
#[derive(Default)]
pub struct Slice {
    is_whole: bool,
    below: HashMap<Step, Slice>,
}

impl Slice {
    pub fn whole() -> Self {
        Self {
            is_whole: true,
            below: HashMap::new(),
        }
    }

    /// Takes in all whose selection may depend on the node at `path`.
    pub fn add(&mut self, path: &Path, reach: Reach) {
        let length = match reach {
            Reach::Name => path.steps.len(),
            Reach::Entry => (path
                .steps
                .iter()
                .rposition(|step| step.schema.kind == Kind::List))
            .map_or(0, |entry| entry + 1),
            Reach::Anywhere => 0,
        };
        let end = path.steps[..length].iter().fold(self, |slice, step| {
            slice.below.entry(step.clone()).or_default()
        });
        end.is_whole = true;
    }

    /// Says if nothing is cut from the node at `path`.
    pub fn holds_all_of(&self, path: &Path) -> bool {
        let mut way = path.steps.iter().scan(self, |slice, step| {
            *slice = slice.below.get(step)?;
            Some(*slice)
        });
        self.is_whole || way.any(|slice| slice.is_whole)
    }

    /// `node` without the list entries that lie outside this slice.
    pub fn of(&self, node: &Node) -> Node {
        let mut part = node.clone();
        if self.is_whole {
            return part;
        }
        // An entry that may have come or moved needs its neighbours, which give its position.
        let whole = self.below.iter().filter(|(_, slice)| slice.is_whole);
        let lists = whole.map(|(step, _)| step.schema);
        let reordered = HashSet::<_>::from_iter(lists.filter(|list| list.user_ordered));
        let is_cut = |list: SchemaRef| {
            list.kind == Kind::List && list.is_keyed() && !reordered.contains(list)
        };
        part.retain(|child| !is_cut(child));
        let unchanged = Self::default();
        for container in node
            .schema()
            .children()
            .filter(|child| child.kind == Kind::Container)
        {
            if let Some(child) = node.instances(container).next() {
                part.insert(
                    self.below
                        .get(&Step::all(container))
                        .unwrap_or(&unchanged)
                        .of(child),
                );
            }
        }
        for (step, slice) in self.below.iter().filter(|(step, _)| is_cut(step.schema)) {
            if let Some(entry) = node.find(step.schema, &step.keys) {
                part.insert(slice.of(entry));
            }
        }
        part
    }
}

#[cfg(test)]
mod tests {
    use segue_datastore::Schema;

    use super::*;

    #[test]
    fn a_user_ordered_list_is_kept_only_for_a_change_of_its_order() {
        let mut nacm = Node::new(Schema::builtin().find("/ietf-netconf-acm:nacm").unwrap());
        for name in ["c", "a", "b"] {
            nacm.add("rule-list", |entry| _ = entry.set("name", name));
        }
        let (top, mut root) = (Path::of(nacm.schema()), Node::root(Schema::builtin()));
        root.insert(nacm);
        let kept = |change: Path| {
            let mut slice = Slice::default();
            slice.add(&change, Reach::Name);
            let part = slice.of(&root);
            let entries = part.get(&top).unwrap().entries("rule-list");
            String::from_iter(entries.filter_map(|entry| entry.text("name")))
        };
        let entry = top.entry("rule-list", &["a"]);
        assert_eq!(kept(top.child("enable-nacm")), "");
        assert_eq!(kept(entry.entry("rule", &["x"])), "a");
        assert_eq!(kept(entry), "cab");
    }
}
