//! Edits that follow each other in one change, as those of a YANG Patch do.

use std::collections::HashMap;

use segue_yang::SchemaRef;

use super::{Edit, Operation};
use crate::tree::Moves;
use crate::{Errors, Node, Step, Text};

/// Applies edits in turn. All the entries that they [place](Edit::placed) cost one pass over each
/// list, and until the series is [settled](Self::settle) those lists are out of order.
#[derive(Default)]
pub struct Series {
    /// Among the children of one node, which for the outermost is the root.
    pub(super) moves: Moves,
    /// The same for each child that has moves in or below it, by its keys.
    below: HashMap<SchemaRef, HashMap<Vec<Text>, Series>>,
}

impl Series {
    /// Merges `edit` into `config`. After an error, neither `config` nor this is of any use.
    pub fn apply(&mut self, edit: &Edit, config: &mut Node) -> Result<(), Errors> {
        edit.apply_in(self, config, Operation::Merge, false)
    }

    /// Puts the lists in order. It must come before any other change, and at the end.
    pub fn settle(&mut self, config: &mut Node) {
        std::mem::take(&mut self.moves).finish(config);
        for (schema, children) in self.below.drain() {
            for (keys, mut inner) in children {
                config.update(&[Step { schema, keys }], &mut |child| inner.settle(child));
            }
        }
    }

    /// Takes out the part for one child.
    pub(super) fn take(&mut self, schema: SchemaRef, keys: &[Text]) -> Self {
        let children = self.below.get_mut(schema);
        children.and_then(|it| it.remove(keys)).unwrap_or_default()
    }

    pub(super) fn put(&mut self, schema: SchemaRef, keys: Vec<Text>, inner: Self) {
        if !(inner.moves.is_empty() && inner.below.is_empty()) {
            self.below.entry(schema).or_default().insert(keys, inner);
        }
    }

    /// Call this after a removal from `node`: what comes back later must not inherit old moves.
    pub(super) fn forget_emptied(&mut self, node: &Node) {
        self.moves.forget_emptied(node);
        self.below.retain(|child, _| node.count_of(child) > 0);
    }

    /// The same after `added` was merged into `node`, which drives out rival cases at any depth.
    pub(super) fn forget_rivals(&mut self, added: &Node, node: &Node) {
        self.forget_emptied(node);
        for (schema, children) in &mut self.below {
            for child in added.instances(schema) {
                if let Some((inner, merged)) =
                    children.get_mut(&child.keys()).zip(node.counterpart(child))
                {
                    inner.forget_rivals(child, merged);
                }
            }
        }
    }
}
