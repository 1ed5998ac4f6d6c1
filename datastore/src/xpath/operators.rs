//! XPath's binary operators (XPath 1.0 sections 3.3 to 3.5).

use segue_yang::xpath::{Expr, Operator};
use segue_yang::{Base, SchemaRef};

use super::keys::canonical_literal;
use super::{BYTES_PER_STEP, Evaluator, Focus, Value};
use crate::view::{gather_places, sort_places};
use crate::{Error, Place, Text};

impl Evaluator<'_> {
    pub(super) fn chain(
        &self,
        first: &Expr,
        rest: &[(Operator, Expr)],
        focus: Focus<'_>,
    ) -> Result<Value, Error> {
        if let [(Operator::Union, _), ..] = rest {
            return self.union(
                [first].into_iter().chain(rest.iter().map(|(_, next)| next)),
                focus,
            );
        }
        let held = self.budget.held();
        let mut left = self.evaluate(first, focus)?;
        for (operator, right) in rest {
            let right = || self.evaluate(right, focus);
            let arithmetic = |apply: fn(f64, f64) -> f64| -> Result<_, Error> {
                Ok(Value::Number(apply(
                    self.number(&left)?,
                    self.number(&right()?)?,
                )))
            };
            left = match operator {
                Operator::Or => Value::Boolean(left.is_true() || right()?.is_true()),
                Operator::And => Value::Boolean(left.is_true() && right()?.is_true()),
                Operator::Add => arithmetic(|a, b| a + b)?,
                Operator::Subtract => arithmetic(|a, b| a - b)?,
                Operator::Multiply => arithmetic(|a, b| a * b)?,
                Operator::Divide => arithmetic(|a, b| a / b)?,
                Operator::Modulo => arithmetic(|a, b| a % b)?,
                comparison => Value::Boolean(self.compare(*comparison, &left, &right()?)?),
            };
            self.budget.hold(held)?;
        }
        Ok(left)
    }

    fn union<'x>(
        &self,
        operands: impl Iterator<Item = &'x Expr>,
        focus: Focus<'_>,
    ) -> Result<Value, Error> {
        let (mut union, held) = (Vec::new(), self.budget.held());
        for operand in operands {
            gather_places(&mut union, self.evaluate(operand, focus)?.into_nodes()?);
            self.budget.hold(held + union.len())?;
        }
        sort_places(&mut union);
        Ok(Value::Nodes(union))
    }

    fn compare(&self, operator: Operator, left: &Value, right: &Value) -> Result<bool, Error> {
        match (left, right) {
            (Value::Nodes(_), Value::Boolean(_)) => {
                self.compare(operator, &Value::Boolean(left.is_true()), right)
            }
            (Value::Nodes(nodes), _) => self.any_node(nodes, operator, right),
            (_, Value::Nodes(_)) => self.compare(mirrored(operator), right, left),
            _ if !is_equality(operator) => {
                let (left, right) = (self.number(left)?, self.number(right)?);
                Ok(match operator {
                    Operator::Less => left < right,
                    Operator::LessOrEqual => left <= right,
                    Operator::Greater => left > right,
                    _ => left >= right,
                })
            }
            _ => Ok(self.are_equal(left, right)? == (operator == Operator::Equal)),
        }
    }

    fn are_equal(&self, left: &Value, right: &Value) -> Result<bool, Error> {
        Ok(match (left, right) {
            (Value::String(left), Value::String(right)) => left == right,
            (Value::Boolean(_), _) | (_, Value::Boolean(_)) => left.is_true() == right.is_true(),
            _ => self.number(left)? == self.number(right)?,
        })
    }

    fn any_node(&self, nodes: &[Place], operator: Operator, other: &Value) -> Result<bool, Error> {
        for place in nodes {
            let ours = self.string_of(place)?;
            let holds = match other {
                // Any spelling of a leaf's value is equal to it.
                Value::String(theirs) if is_equality(operator) => {
                    self.budget.spend(theirs.len() / BYTES_PER_STEP)?;
                    let canonical = || self.canonical(place.schema(), theirs);
                    let equal = ours == *theirs || canonical().is_some_and(|text| text == *ours);
                    equal == (operator == Operator::Equal)
                }
                _ => self.compare(operator, &Value::String(ours), other)?,
            };
            if holds {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The canonical form of a string as a value of `leaf`, where it may differ from the string.
    fn canonical(&self, leaf: SchemaRef, text: &str) -> Option<Text> {
        if let Base::AnyString | Base::Boolean | Base::Enumeration(_) =
            leaf.value_type.as_ref()?.base
        {
            return None;
        }
        let mut cache = self.canonical.borrow_mut();
        if cache.get(leaf).is_none_or(|(last, _)| last != text) {
            let canonical = canonical_literal(leaf, text, &self.xpath.prefixes);
            cache.insert(leaf, (text.to_owned(), canonical));
        }
        cache.get(leaf)?.1.clone()
    }
}

fn is_equality(operator: Operator) -> bool {
    matches!(operator, Operator::Equal | Operator::NotEqual)
}

/// The comparison with its operands swapped.
fn mirrored(operator: Operator) -> Operator {
    match operator {
        Operator::Less => Operator::Greater,
        Operator::LessOrEqual => Operator::GreaterOrEqual,
        Operator::Greater => Operator::Less,
        Operator::GreaterOrEqual => Operator::LessOrEqual,
        symmetric => symmetric,
    }
}
