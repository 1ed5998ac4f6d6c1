//! Applying an edit (RFC 6241 section 7.2, RFC 7950 sections 7.5.8 to 7.9.6).

use super::attributes::missing_anchor;
use super::{Edit, Item, Operation, Series};
use crate::tree::{Moves, Position};
use crate::{Error, Errors, Node, Path, Step, Text};

impl Edit {
    /// Changes `config`. On an error it is left as it was, unless told to continue on errors:
    /// then it gets all the parts that could be applied.
    pub fn apply(
        &self,
        config: &mut Node,
        default_operation: Operation,
        continue_on_error: bool,
    ) -> Result<(), Errors> {
        let mut series = Series::default();
        let outcome = self.apply_in(&mut series, config, default_operation, continue_on_error);
        if outcome.is_ok() || continue_on_error {
            series.settle(config);
        }
        outcome
    }

    /// Leaves the moves to `series`.
    pub(super) fn apply_in(
        &self,
        series: &mut Series,
        config: &mut Node,
        default_operation: Operation,
        continue_on_error: bool,
    ) -> Result<(), Errors> {
        let default_operation = self.root.directives.operation.unwrap_or(default_operation);
        let mut application = Application {
            path: Path::root(),
            errors: self.faults.clone(),
            continue_on_error,
        };
        let result = application.content(&self.root, Some(config), default_operation, series);
        if !application.has_stopped() {
            *config = result;
        }
        if application.errors.is_empty() {
            Ok(())
        } else {
            Err(application.errors)
        }
    }
}

struct Application {
    /// Of the item that is being applied.
    path: Path,
    errors: Vec<Error>,
    continue_on_error: bool,
}

impl Application {
    fn has_stopped(&self) -> bool {
        !self.continue_on_error && !self.errors.is_empty()
    }

    /// What `existing` becomes. `series` has the moves in and below it.
    fn content(
        &mut self,
        item: &Item,
        existing: Option<&Node>,
        operation: Operation,
        series: &mut Series,
    ) -> Node {
        let mut node = self.own_content(item, existing, operation);
        match operation {
            Operation::None | Operation::Merge => series.forget_rivals(&item.node, &node),
            _ => *series = Series::default(),
        }
        for child in &item.children {
            if self.has_stopped() {
                break;
            }
            self.path.steps.push(Step::to(&child.node));
            if let Err(error) = self.item(child, &mut node, operation, series) {
                self.errors.push(error.at(self.path.clone()));
            }
            self.path.steps.pop();
            series.forget_emptied(&node);
        }
        node
    }

    fn item(
        &mut self,
        item: &Item,
        parent: &mut Node,
        inherited: Operation,
        series: &mut Series,
    ) -> Result<(), Error> {
        let (schema, keys) = (item.node.schema(), item.node.keys());
        let operation = item.directives.operation.unwrap_or(inherited);
        let existing = parent.counterpart(&item.node);
        match (operation, existing) {
            (Operation::Create, Some(_)) if inherited != Operation::Create => {
                return Err(Error::data_exists(
                    "It cannot be created, because it exists.",
                ));
            }
            // Inside what is replaced, all that was there has gone already.
            (Operation::Delete, None) if inherited != Operation::Replace => {
                return Err(Error::data_missing(
                    "It cannot be deleted, because it does not exist.",
                ));
            }
            // RFC 6243 section 4.5.2.
            (Operation::None, _) if item.directives.to_default => {
                return Err(Error::invalid_value(
                    "A node marked as the default needs the operation merge, replace or create.",
                ));
            }
            (Operation::None, None) if schema.has_value() => return Ok(()),
            (Operation::None, None) if !schema.is_structural() => return Err(missing_level()),
            _ => {}
        }
        if operation.removes() || item.directives.to_default {
            series.take(schema, &keys);
            parent.remove(schema, &keys);
            return Ok(());
        }
        let position = item
            .directives
            .position
            .as_ref()
            .filter(|_| operation != Operation::None);
        if let Some(Position::Before(anchor) | Position::After(anchor)) = position {
            parent
                .find(schema, anchor)
                .ok_or_else(|| missing_anchor(schema))?;
        }
        let mut inner = series.take(schema, &keys);
        let node = self.content(item, existing, operation, &mut inner);
        if node.is_void() {
            parent.remove(schema, &keys);
            return Ok(());
        }
        parent.remove_rivals(schema);
        parent.insert(node);
        series.put(schema, keys, inner);
        position.map_or(Ok(()), |position| {
            reposition(parent, &item.node, position, &mut series.moves)
        })
    }

    /// The node that results from all of an item but the children that have attributes.
    fn own_content(&mut self, item: &Item, existing: Option<&Node>, operation: Operation) -> Node {
        match (operation, existing) {
            (Operation::None, _) => {
                let existing = existing
                    .cloned()
                    .unwrap_or_else(|| Node::new(item.node.schema()));
                self.require_levels(&item.node, Some(&existing));
                existing
            }
            (Operation::Merge, Some(existing)) if !existing.schema().has_value() => {
                let mut merged = existing.clone();
                merged.merge(&item.node);
                merged
            }
            _ => item.node.clone(),
        }
    }

    /// With no operation nothing is made, so each level that the edit names must be there.
    fn require_levels(&mut self, named: &Node, existing: Option<&Node>) {
        for child in named.children().filter(|child| !child.schema().has_value()) {
            self.path.steps.push(Step::to(child));
            match existing.and_then(|existing| existing.counterpart(child)) {
                None if !child.schema().is_structural() => {
                    self.errors.push(missing_level().at(self.path.clone()))
                }
                found => self.require_levels(child, found),
            }
            self.path.steps.pop();
        }
    }
}

fn missing_level() -> Error {
    Error::data_missing("It does not exist, and the default operation \"none\" does not create it.")
}

fn reposition(
    parent: &mut Node,
    named: &Node,
    position: &Position<Vec<Text>>,
    moves: &mut Moves,
) -> Result<(), Error> {
    let find = |keys: &[Text]| {
        (parent.find(named.schema(), keys).cloned()).ok_or_else(|| missing_anchor(named.schema()))
    };
    let position = match position {
        Position::First => Position::First,
        Position::Last => Position::Last,
        Position::Before(anchor) => Position::Before(find(anchor)?),
        Position::After(anchor) => Position::After(find(anchor)?),
    };
    moves.add(parent, named, &position);
    Ok(())
}
