//! What a commit changes, record by record.
//!
//! A record is an entry of an outermost list, a static route, or the rest of a top-level node.

use segue_yang::SchemaRef;

use super::{Builder, Node, Path, Step, changed_children};

/// The records that differ between two configurations. Parents come before their children.
#[derive(Clone, Debug, Default)]
pub struct Delta {
    pub changes: Vec<Change>,
}

/// A record that was added, changed or removed. It is given without the records inside it.
#[derive(Clone, Debug)]
pub struct Change {
    pub path: Path,
    pub old: Option<Node>,
    pub new: Option<Node>,
}

impl Change {
    /// The list or top-level node that the record is an instance of.
    pub fn schema(&self) -> SchemaRef {
        self.path.schema().expect("the root is no record")
    }
}

impl Delta {
    /// The changes that lead from one configuration to another.
    pub fn between(old: &Node, new: &Node) -> Self {
        let mut delta = Self::default();
        delta.collect(&Path::root(), Some(old), Some(new));
        delta
    }

    /// Whether nothing changes.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    fn collect(&mut self, parent: &Path, old: Option<&Node>, new: Option<&Node>) {
        for pair in changed_children(old, new) {
            let schema = pair.node.schema();
            if schema.is_record || schema.depth == 1 {
                let [old, new] = [pair.old, pair.new].map(|node| node?.without_records());
                if old != new || pair.changed_rank() {
                    let path = parent.join(pair.node);
                    self.changes.push(Change { path, old, new });
                }
            }
            if schema.holds_records {
                self.collect(&parent.join(pair.node), pair.old, pair.new);
            }
        }
    }
}

impl Node {
    /// `None` if nothing is left.
    fn without_records(&self) -> Option<Node> {
        if !self.schema.holds_records {
            return Some(self.clone()).filter(|node| !node.is_void());
        }
        let mut kept = Builder::default();
        for slot in self.slots().iter().filter(|slot| !slot.schema.is_record) {
            // What holds records and is not one is a container, and so is its own slot.
            slot.without_records()
                .into_iter()
                .for_each(|rest| kept.add_slot(rest));
        }
        let mut node = kept.finish(self.schema);
        node.rank = self.rank;
        Some(node).filter(|node| !node.is_void())
    }

    /// Takes over the records inside `old`, where their parents are still there.
    fn adopt_records(&mut self, old: &Node) {
        for slot in old.slots() {
            if slot.schema.is_record {
                self.slot_or(slot.schema, || slot.clone());
            } else if slot.schema.holds_records {
                self.update(&[Step::all(slot.schema)], &mut |inner| {
                    inner.adopt_records(slot)
                });
            }
        }
    }

    /// Sets or removes one record, leaving those inside it. Gives false if its parent is absent.
    pub(crate) fn put_record(&mut self, path: &Path, record: Option<&Node>) -> bool {
        let Some((last, way)) = path.steps.split_last() else {
            return false;
        };
        let empty = last.schema.is_structural().then(|| Node::new(last.schema));
        self.update(way, &mut |parent| {
            let record = record.or(empty.as_ref()).cloned().map(|mut record| {
                if let Some(old) = parent.find(last.schema, &last.keys) {
                    record.adopt_records(old);
                }
                record
            });
            match record.filter(|record| !record.is_void()) {
                Some(record) => parent.put(record),
                None => parent.remove(last.schema, &last.keys),
            }
        })
    }
}
