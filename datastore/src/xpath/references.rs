//! Following leafrefs and instance-identifiers.

use std::rc::Rc;

use segue_yang::xpath::{Expr, XPath};
use segue_yang::{Base, Type};

use super::{Budget, Evaluator, Focus, module_prefixes};
use crate::{Error, Place, Text, View};

/// What the leaf at `place` points at when its value is taken as one of type `member`.
pub(crate) fn targets(view: View<'_>, place: &Place, member: &Type) -> Vec<Place> {
    follow(view, place, member, Rc::default()).unwrap_or_default()
}

/// As [`targets`], within a budget.
pub(super) fn follow(
    view: View<'_>,
    place: &Place,
    member: &Type,
    budget: Rc<Budget>,
) -> Result<Vec<Place>, Error> {
    let value = place.node().value_text().cloned().unwrap_or_default();
    let evaluator = |xpath| Evaluator {
        budget,
        ..Evaluator::new(view, xpath, place)
    };
    match (&member.leafref, &member.base) {
        (Some(path), _) => evaluator(path).leaves_with(&value),
        (None, Base::Path) => {
            match &XPath::parse(&value, module_prefixes(place.schema().schema(), &value)) {
                Ok(identifier) => evaluator(identifier).nodes(),
                Err(_) => Ok(Vec::new()),
            }
        }
        (None, _) => Ok(Vec::new()),
    }
}

impl Evaluator<'_> {
    /// The leaves at the end of the path that have `value`. Where that is a key, it is looked up.
    fn leaves_with(&self, value: &Text) -> Result<Vec<Place>, Error> {
        let Expr::Path(origin, steps) = &self.xpath.expr else {
            return Ok(Vec::new());
        };
        let (way, end) = steps.split_at(steps.len().saturating_sub(2));
        let known = end.last().map(|leaf| (&leaf.test, value));
        let mut places = self.walk(self.origin(origin, Focus::on(self.current))?, way)?;
        for step in end {
            places = self.step(&places, step, known)?;
        }
        places.retain(|leaf| leaf.node().value_text() == Some(value));
        Ok(places)
    }
}
