//! Access control on changes (RFC 8341 sections 3.2.5 to 3.2.8).

use std::sync::atomic::Ordering::Relaxed;

use segue_datastore::{
    Defaults, DifferenceKind, Edit, Error, Node, Operation, Path, Place, Step, View, differences,
};

use super::Access;
use super::rule::Right;

impl Access {
    /// Checks every node that differs between `old` and `new`.
    pub fn check_change(&self, old: &Node, new: &Node) -> Result<(), Error> {
        if self.is_unrestricted() {
            return Ok(());
        }
        let mut denied = None;
        differences(old, new, &mut |difference| {
            let place = &difference.place;
            denied = denied.take().or_else(|| match difference.kind {
                DifferenceKind::Created => self.first_denied(Right::Create, place),
                DifferenceKind::Deleted if is_displaced(place, new) => None,
                DifferenceKind::Deleted => self.first_denied(Right::Delete, place),
                DifferenceKind::Modified => self.denied(Right::Update, place),
            });
        });
        denied.map_or(Ok(()), |(right, path)| Err(self.refusal(right, path)))
    }

    fn denied(&self, right: Right, place: &Place) -> Option<(Right, Path)> {
        let schema = place.schema();
        let permitted = schema.is_structural() || self.may(right, schema, &|| place.path());
        (!permitted).then(|| (right, place.path()))
    }

    fn first_denied(&self, right: Right, place: &Place) -> Option<(Right, Path)> {
        self.denied(right, place).or_else(|| {
            let mut children = place.node().children();
            children.find_map(|child| self.first_denied(right, &place.child(child.clone())))
        })
    }

    /// Refuses, before it is tried, an edit whose outcome would tell of data that the user may not
    /// read: `data-exists`, `data-missing`, or `<ok/>` for a guess that changes nothing.
    pub fn check_edit(
        &self,
        edit: &Edit,
        default_operation: Operation,
        old: &Node,
    ) -> Result<(), Error> {
        let Some(policy) = &self.policy else {
            return Ok(());
        };
        let mut denied = None;
        edit.visit(default_operation, |path, operation| {
            let Some(schema) = path
                .schema()
                .filter(|node| !node.is_structural() && !node.is_key)
            else {
                return;
            };
            let may = |right| self.may(right, schema, &|| path.clone());
            let (right, permitted) = match operation {
                Operation::Create => (Right::Create, may(Right::Create)),
                Operation::Delete | Operation::Remove => (Right::Delete, may(Right::Delete)),
                Operation::Merge | Operation::Replace | Operation::None => {
                    let is_set = || schema.has_value() && old.get(path).is_some();
                    let leads_on = || {
                        policy
                            .rules
                            .iter()
                            .any(|rule| rule.permits_writing_below(path))
                    };
                    (
                        Right::Update,
                        may(Right::Update) || leads_on() || (may(Right::Create) && !is_set()),
                    )
                }
            };
            if denied.is_none() && !permitted && !self.may_read_path(path) {
                denied = Some((right, path.clone()));
            }
        });
        denied.map_or(Ok(()), |(right, path)| Err(self.refusal(right, path)))
    }

    fn refusal(&self, right: Right, mut path: Path) -> Error {
        self.denials.data_writes.fetch_add(1, Relaxed);
        while !self.may_read_path(&path) {
            path.steps.pop();
        }
        let error = Error::access_denied(format!("you may not {} this data", right.name()));
        if path.steps.is_empty() {
            error
        } else {
            error.at(path)
        }
    }
}

/// Says if `deleted` could not have stayed in `new`, for another case of its choice or a false
/// `when`. That needs no right.
fn is_displaced(deleted: &Place, new: &Node) -> bool {
    let schema = deleted.schema();
    let view = View::new(Defaults::ReportAll);
    let step = |place: Place, step: &Step| match step.keys.as_slice() {
        [] => view.instances(&place, step.schema).next(),
        keys => view.entry(&place, step.schema, keys),
    };
    let steps = deleted.parent().map(Place::path).unwrap_or_default().steps;
    steps
        .iter()
        .try_fold(Place::root(new.clone()), step)
        .is_some_and(|parent| {
            let mut rivals = parent
                .schema()
                .children()
                .filter(|sibling| sibling.excludes(schema));
            rivals.any(|rival| parent.node().instances(rival).next().is_some())
                || !view.is_allowed(&parent, schema)
        })
}
