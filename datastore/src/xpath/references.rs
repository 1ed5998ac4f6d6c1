//! Following leafrefs and instance-identifiers.

use segue_yang::xpath::{Expr, XPath};
use segue_yang::{Base, Type};

use super::{Evaluator, Focus, module_prefixes};
use crate::{Error, Place, Text, View};

/// What the leaf at `place` points at when its value is taken as one of type `member`.
pub(crate) fn targets(view: View<'_>, place: &Place, member: &Type) -> Vec<Place> {
    follow(view, place, member, u64::MAX).0.unwrap_or_default()
}

/// As [`targets`], within a work limit. Gives the work done too.
pub(super) fn follow(
    view: View<'_>,
    place: &Place,
    member: &Type,
    limit: u64,
) -> (Result<Vec<Place>, Error>, u64) {
    let value = place.node().value_text().cloned().unwrap_or_default();
    let identifier = (member.leafref.is_none() && matches!(member.base, Base::Path))
        .then(|| XPath::parse(&value, module_prefixes(place.schema().schema(), &value)).ok());
    let Some(xpath) = member
        .leafref
        .as_ref()
        .or(identifier.as_ref().and_then(Option::as_ref))
    else {
        return (Ok(Vec::new()), 0);
    };
    let evaluator = Evaluator::new(view, xpath, place).limited(limit);
    let found = match member.leafref {
        Some(_) => evaluator.leaves_with(&value),
        None => evaluator.nodes(),
    };
    (found, evaluator.work.get())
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
