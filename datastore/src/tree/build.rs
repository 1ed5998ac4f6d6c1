//! Making and changing data nodes.

use std::fmt::Display;
use std::sync::Arc;

use segue_yang::{Schema, SchemaRef};

use super::entries::Entries;
use super::node::{Body, Node, schema_child};
use super::{Step, Text};

impl Node {
    /// An empty datastore.
    pub fn root(schema: &'static Schema) -> Self {
        Self::new(schema.root())
    }

    /// A container, list entry, input, output or notification without children.
    pub fn new(schema: SchemaRef) -> Self {
        Self::with_body(schema, Body::Slots(Arc::default()))
    }

    /// A leaf or leaf-list entry. The value must be canonical.
    pub fn leaf(schema: SchemaRef, value: impl Into<Text>) -> Self {
        Self::with_body(schema, Body::Value(value.into()))
    }

    fn with_body(schema: SchemaRef, body: Body) -> Self {
        Self {
            schema,
            rank: 0,
            body,
        }
    }

    /// Sets a leaf, or adds to a leaf-list. The value must print in canonical form.
    pub fn set(&mut self, name: &str, value: impl Display) -> &mut Self {
        self.insert(Self::leaf(
            schema_child(self.schema, name),
            value.to_string(),
        ))
    }

    /// [`set`](Self::set), if there is a value.
    pub fn set_some(&mut self, name: &str, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.set(name, value),
            None => self,
        }
    }

    /// The child container, which is made if it is absent.
    pub fn container(&mut self, name: &str) -> &mut Node {
        let schema = schema_child(self.schema, name);
        assert!(
            !schema.is_multiple() && !schema.has_value(),
            "\"{name}\" is no container"
        );
        self.slot_or(schema, || Self::new(schema))
    }

    /// Adds a list entry. `fill` must set its keys.
    pub fn add(&mut self, name: &str, fill: impl FnOnce(&mut Node)) -> &mut Self {
        let mut entry = Self::new(schema_child(self.schema, name));
        fill(&mut entry);
        self.insert(entry)
    }

    /// Adds a child after its siblings, or in the place of the one with its name and keys.
    pub fn insert(&mut self, child: Node) -> &mut Self {
        self.place(child, Entries::append);
        self
    }

    /// As [`insert`](Self::insert), but the child brings its own rank.
    pub(crate) fn put(&mut self, child: Node) {
        self.place(child, Entries::put);
    }

    fn place(&mut self, child: Node, add: fn(&mut Entries, Node) -> Option<Node>) {
        debug_assert_eq!(child.schema.parent(), Some(self.schema));
        let slot = self.slot_or(child.schema, || empty_slot(&child));
        match &mut slot.body {
            Body::Entries(entries) => drop(add(entries, child)),
            _ => *slot = child,
        }
    }

    /// Adds all that `other` has. Its values win, and its cases drive out their rivals.
    pub fn merge(&mut self, other: &Node) -> &mut Self {
        for slot in other.slots() {
            self.remove_rivals(slot.schema);
            if self.slot(slot.schema).is_none() {
                self.slot_or(slot.schema, || slot.clone());
                continue;
            }
            for child in other.instances(slot.schema) {
                match self.counterpart(child) {
                    Some(ours) if ours.is_same(child) => {}
                    Some(ours) if !child.schema.has_value() => {
                        let mut merged = ours.clone();
                        merged.merge(child);
                        self.put(merged);
                    }
                    _ => drop(self.insert(child.clone())),
                }
            }
        }
        self
    }

    /// Removes the child with this schema and these keys, if there is one.
    pub fn remove(&mut self, schema: SchemaRef, keys: &[impl AsRef<str>]) {
        if self.find(schema, keys).is_none() {
            return;
        }
        match self.slot_mut(schema).map(|slot| &mut slot.body) {
            Some(Body::Entries(entries)) if entries.len() > 1 => {
                entries.remove(&|entry| entry.compare_to_keys(keys));
            }
            _ => self.retain(|other| other != schema),
        }
    }

    /// Removes the children in other cases of the choices that `child` is in.
    pub(crate) fn remove_rivals(&mut self, child: SchemaRef) {
        self.retain(|other| !child.excludes(other));
    }

    /// Keeps only the instances of the schema children that are `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(SchemaRef) -> bool) {
        if !self.present().all(&wanted) {
            let kept = self.slots().iter().filter(|slot| wanted(slot.schema));
            self.body = Body::Slots(kept.cloned().collect());
        }
    }

    pub(super) fn entries_mut(&mut self, list: SchemaRef) -> Option<&mut Entries> {
        match &mut self.slot_mut(list)?.body {
            Body::Entries(entries) => Some(entries),
            _ => None,
        }
    }

    /// Changes the descendant at `steps`. Containers without presence are made on the way down,
    /// and removed on the way up if they are empty. Gives false if anything else is missing.
    pub(crate) fn update(&mut self, steps: &[Step], change: &mut dyn FnMut(&mut Node)) -> bool {
        let Some((Step { schema, keys }, rest)) = steps.split_first() else {
            change(self);
            return true;
        };
        if schema.is_structural() {
            self.slot_or(schema, || Self::new(schema));
        }
        let child = self.slot_mut(schema).and_then(|slot| match slot {
            Node {
                body: Body::Entries(entries),
                ..
            } => entries.get_mut(&|e| e.compare_to_keys(keys)),
            single => Some(single),
        });
        let Some(child) = child else { return false };
        let found = child.update(rest, change);
        if child.is_void() {
            self.remove(schema, keys);
        }
        found
    }

    /// Whether this is an empty container without presence, which configuration never keeps.
    pub(crate) fn is_void(&self) -> bool {
        self.schema.is_structural() && self.is_empty()
    }

    fn slot_mut(&mut self, schema: SchemaRef) -> Option<&mut Node> {
        let Body::Slots(slots) = &mut self.body else {
            return None;
        };
        Arc::make_mut(slots)
            .iter_mut()
            .find(|slot| slot.schema == schema)
    }

    pub(super) fn slot_or(&mut self, schema: SchemaRef, make: impl FnOnce() -> Node) -> &mut Node {
        if let Err(index) = self
            .slots()
            .binary_search_by_key(&schema.id, |slot| slot.schema.id)
        {
            let (before, after) = self.slots().split_at(index);
            let slots = (before.iter().cloned().chain([make()])).chain(after.iter().cloned());
            self.body = Body::Slots(slots.collect());
        }
        self.slot_mut(schema).expect("the slot was just made")
    }
}

/// A slot that `child` can be put into.
fn empty_slot(child: &Node) -> Node {
    match child.schema.is_multiple() {
        true => Node::with_body(child.schema, Body::Entries(Entries::new())),
        false => child.clone(),
    }
}

/// Gathers the children of a node that is being read, with fewer copies than [`Node::insert`].
#[derive(Default)]
pub(crate) struct Builder {
    slots: Vec<Node>,
}

impl Builder {
    /// Adds a child. Gives the one with the same name and keys that it replaced.
    pub fn add(&mut self, child: Node) -> Option<Node> {
        let found = self
            .slots
            .binary_search_by_key(&child.schema.id, |slot| slot.schema.id);
        let index = found.unwrap_or_else(|index| index);
        match found {
            Ok(_) => {}
            Err(_) if child.schema.is_multiple() => self.slots.insert(index, empty_slot(&child)),
            Err(_) => {
                self.slots.insert(index, child);
                return None;
            }
        }
        match &mut self.slots[index] {
            Node {
                body: Body::Entries(entries),
                ..
            } => entries.append(child),
            single => Some(std::mem::replace(single, child)),
        }
    }

    /// The container or leaf of this schema.
    pub fn get(&self, schema: SchemaRef) -> Option<&Node> {
        self.slots
            .iter()
            .find(|slot| slot.schema == schema && !schema.is_multiple())
    }

    /// Adds a slot that comes after all others in the schema.
    pub(super) fn add_slot(&mut self, slot: Node) {
        self.slots.push(slot);
    }

    /// The schema children that have instances.
    pub fn present(&self) -> impl Iterator<Item = SchemaRef> + '_ {
        self.slots.iter().map(Node::schema)
    }

    pub fn finish(self, schema: SchemaRef) -> Node {
        Node::with_body(schema, Body::Slots(self.slots.into()))
    }
}
