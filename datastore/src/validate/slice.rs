//! Finding the subjects whose validity a change can affect.

use std::collections::HashSet;

use segue_yang::SchemaRef;

use super::index::{Index, Scope, SubjectId, Token};
use crate::tree::changed_children;
use crate::{Node, Place};

pub(super) struct Slice<'i> {
    index: &'i Index,
    /// Those to check.
    pub subjects: Vec<(SubjectId, Place)>,
    pub removed: Vec<SubjectId>,
    covered: HashSet<SubjectId>,
    changed: HashSet<Token>,
}

impl<'i> Slice<'i> {
    pub fn of_change(index: &'i Index, old: Option<&Node>, new: &Node) -> Self {
        let mut slice = Self {
            index,
            subjects: Vec::new(),
            removed: Vec::new(),
            covered: HashSet::new(),
            changed: HashSet::new(),
        };
        let root = Place::root(new.clone());
        if slice.compare(&root, old, Some(new), None) || !index.root_is_valid {
            slice.add(root.clone());
        }
        let changed = std::mem::take(&mut slice.changed);
        for reader in changed.into_iter().flat_map(|token| index.readers(token)) {
            if !slice.covers(reader)
                && let Some(subject) = index.path(reader).and_then(|path| root.descend(path))
            {
                slice.add(subject);
            }
        }
        slice
    }

    /// Whether the index no longer speaks for a subject.
    pub fn covers(&self, id: SubjectId) -> bool {
        self.covered.contains(&id)
    }

    fn add(&mut self, subject: Place) {
        let id = self.index.id(&subject);
        self.covered.insert(id);
        self.subjects.push((id, subject));
    }

    fn remove(&mut self, subject: &Place) {
        let id = self.index.id(subject);
        self.covered.insert(id);
        self.removed.push(id);
    }

    /// Walks the differences below `place`. Tells whether the subject around it has changed.
    fn compare(
        &mut self,
        place: &Place,
        old: Option<&Node>,
        new: Option<&Node>,
        scope: Scope,
    ) -> bool {
        let mut has_changed = false;
        for pair in changed_children(old, new) {
            let schema = pair.node.schema();
            let differs = pair.came_or_went() || pair.changed_rank() || schema.has_value();
            let scope = if schema.is_record {
                self.index.scope(pair.node.key_values())
            } else {
                scope
            };
            if differs && !self.index.is_empty() {
                self.changed
                    .extend([scope, None].map(|scope| self.index.token(scope, schema)));
            }
            // Whoever read below a node that came or went has also read the node itself.
            let look_inside =
                !pair.came_or_went() || schema.is_structural() || schema.holds_records;
            let child = place.child(pair.node.clone());
            let differs =
                (look_inside && self.compare(&child, pair.old, pair.new, scope)) || differs;
            if !schema.is_record {
                has_changed |= differs;
                continue;
            }
            has_changed |= pair.came_or_went() && size_matters(schema, old, new);
            match pair.new {
                Some(_) if differs => self.add(child),
                Some(_) => {}
                None => self.remove(&child),
            }
        }
        has_changed
    }
}

/// Whether the parent's constraints can depend on a change in the number of entries of a list.
fn size_matters(list: SchemaRef, old: Option<&Node>, new: Option<&Node>) -> bool {
    let is_empty = |parent: Option<&Node>| parent.is_none_or(|parent| parent.count_of(list) == 0);
    list.min_elements > 0 || list.max_elements.is_some() || is_empty(old) || is_empty(new)
}
