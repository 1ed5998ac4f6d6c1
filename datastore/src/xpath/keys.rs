//! Recognising predicates that give all the keys of a list.

use std::cell::Cell;

use segue_yang::xpath::{Axis, Expr, Function, Operator, Origin, Prefixes, Step, Test};
use segue_yang::{Base, Kind, SchemaRef};

use super::value::format_number;
use super::{Evaluator, Focus, Value};
use crate::{Error, Place, Text, value};

/// The name of a leaf and the value that it must have.
pub(super) type KnownLeaf<'k> = (&'k Test, &'k Text);

pub(super) fn matches_name(test: &Test, node: SchemaRef) -> bool {
    matches!(test, Test::Element { module, name }
        if name.as_ref().is_none_or(|name| *name == node.name)
            && module.as_ref().is_none_or(|module| *module == node.module().name))
}

/// The schema child that a step names. A name without a prefix prefers the parent's module.
pub(crate) fn named_child(parent: SchemaRef, step: &Step) -> Option<SchemaRef> {
    match (&step.axis, &step.test) {
        (
            Axis::Child,
            Test::Element {
                module: None,
                name: Some(name),
            },
        ) => parent.child(name),
        (Axis::Child, Test::Element { name: Some(_), .. }) => parent
            .children()
            .find(|child| matches_name(&step.test, child)),
        _ => None,
    }
}

/// The keys that predicates give as constants, if they give all.
pub(crate) fn literal_keys(
    list: SchemaRef,
    predicates: &[Expr],
    prefixes: &Prefixes,
) -> Option<Vec<Text>> {
    let keys: Option<Vec<_>> = each_literal_key(list, predicates, prefixes)
        .into_iter()
        .collect();
    keys.filter(|keys| !keys.is_empty())
}

/// For each key, the constant that the predicates give it.
pub(crate) fn each_literal_key(
    list: SchemaRef,
    predicates: &[Expr],
    prefixes: &Prefixes,
) -> Vec<Option<Text>> {
    let equations = equations(predicates);
    let key = |leaf| {
        let (_, operand) = equations.iter().find(|(step, _)| is_key_step(step, leaf))?;
        match operand {
            Expr::Number(number) => numeric_key(leaf, *number),
            _ => Some(key_text(leaf, &constant(operand)?, prefixes)),
        }
    };
    key_leaves(list).map(key).collect()
}

/// The canonical form of a string literal as a value of `leaf`, if it is one.
pub(super) fn canonical_literal(leaf: SchemaRef, text: &str, prefixes: &Prefixes) -> Option<Text> {
    let module_of = |prefix: &str| {
        let module = leaf
            .schema()
            .module(prefixes.module(prefix).unwrap_or(prefix))?;
        Some(module.name.as_str())
    };
    value::canonical_if_valid(leaf, text, &module_of)
}

/// What to look a string up as. One that the type refuses is simply not found.
fn key_text(leaf: SchemaRef, text: &str, prefixes: &Prefixes) -> Text {
    canonical_literal(leaf, text, prefixes).unwrap_or_else(|| text.into())
}

/// Only an integer has one spelling that is equal to a number.
fn numeric_key(leaf: SchemaRef, number: f64) -> Option<Text> {
    matches!(leaf.value_type.as_ref()?.base, Base::Integer { .. })
        .then(|| format_number(number).into())
}

impl Evaluator<'_> {
    /// The keys of the one entry of `list` that can pass the predicates, if they pin it down.
    pub(super) fn keys(
        &self,
        list: SchemaRef,
        predicates: &[Expr],
        known: Option<KnownLeaf<'_>>,
        parent: &Place,
    ) -> Result<Option<Vec<Text>>, Error> {
        if !list.is_keyed() {
            return Ok(None);
        }
        self.budget.spend(predicates.iter().map(size).sum())?;
        let (equations, mut keys) = (equations(predicates), Vec::new());
        for leaf in key_leaves(list) {
            let equation = equations.iter().find(|(step, _)| is_key_step(step, leaf));
            let key = match (known, equation) {
                (Some((name, value)), _) if matches_name(name, leaf) => Some(value.clone()),
                (_, Some((_, operand))) => {
                    self.key(leaf, self.evaluate(operand, Focus::on(parent))?)
                }
                _ => None,
            };
            let Some(key) = key else { return Ok(None) };
            keys.push(key);
        }
        Ok(Some(keys))
    }

    fn key(&self, leaf: SchemaRef, value: Value) -> Option<Text> {
        match value {
            Value::String(text) => Some(key_text(leaf, &text, &self.xpath.prefixes)),
            Value::Number(number) => numeric_key(leaf, number),
            Value::Nodes(nodes) => match &nodes[..] {
                // Nothing can match, so any key will do: the predicates still run on what it finds.
                [] => Some(Text::default()),
                [only] => Some(key_text(leaf, only.node().value()?, &Prefixes::default())),
                _ => None,
            },
            Value::Boolean(_) => None,
        }
    }
}

fn key_leaves(list: SchemaRef) -> impl Iterator<Item = SchemaRef> {
    list.keys()
        .chain((list.kind == Kind::LeafList).then_some(list))
}

fn is_key_step(step: &Step, leaf: SchemaRef) -> bool {
    match (step.axis, &step.test) {
        (Axis::Itself, Test::Node) | (Axis::Child, Test::Text) => leaf.kind == Kind::LeafList,
        (Axis::Child, Test::Element { name: Some(_), .. }) => {
            leaf.is_key && matches_name(&step.test, leaf)
        }
        _ => false,
    }
}

/// The terms `step = operand` that an entry must satisfy, where the operand is the same for all
/// entries. They are taken only from predicates before any that may count positions.
fn equations(predicates: &[Expr]) -> Vec<(&Step, &Expr)> {
    let mut equations = Vec::new();
    for predicate in predicates
        .iter()
        .take_while(|predicate| ignores_position(predicate))
    {
        collect_equations(predicate, &mut equations);
    }
    equations
}

fn collect_equations<'x>(term: &'x Expr, equations: &mut Vec<(&'x Step, &'x Expr)>) {
    let Expr::Chain(first, rest) = term else {
        return;
    };
    match &rest[..] {
        [(Operator::And, _), ..] => (rest.iter().map(|(_, term)| term).chain([&**first]))
            .for_each(|term| collect_equations(term, equations)),
        [(Operator::Equal, second)] => {
            for (path, operand) in [(&**first, second), (second, first)] {
                if let Expr::Path(Origin::Context, steps) = path
                    && let [step] = &steps[..]
                    && step.predicates.is_empty()
                    && ignores_context(operand)
                {
                    equations.push((step, operand));
                }
            }
        }
        _ => {}
    }
}

/// Whether a predicate is a truth, not a number, and calls neither `position()` nor `last()`.
fn ignores_position(predicate: &Expr) -> bool {
    let is_logical = |operator| {
        matches!(
            operator,
            Operator::And | Operator::Or | Operator::Equal | Operator::NotEqual
        )
    };
    matches!(predicate, Expr::Chain(_, rest) if rest.iter().all(|(operator, _)| is_logical(*operator)))
        && all_parts(predicate, &|part| {
            !matches!(part, Expr::Call(Function::Position | Function::Last, _))
        })
}

fn ignores_context(expr: &Expr) -> bool {
    all_parts(expr, &|part| match part {
        Expr::Path(Origin::Context, _) => false,
        Expr::Call(function, arguments) => *function == Function::Current || !arguments.is_empty(),
        _ => true,
    })
}

/// The number of parts that looking for equations in a predicate may visit.
fn size(predicate: &Expr) -> usize {
    let count = Cell::new(0);
    all_parts(predicate, &|_| {
        count.update(|count| count + 1);
        true
    });
    count.get()
}

/// Whether `test` holds for an expression and for each part of it that has the same context.
fn all_parts(expr: &Expr, test: &dyn Fn(&Expr) -> bool) -> bool {
    test(expr)
        && match expr {
            Expr::Negate(part) | Expr::Path(Origin::Nodes(part, _), _) => all_parts(part, test),
            Expr::Chain(first, rest) => {
                all_parts(first, test) && rest.iter().all(|(_, part)| all_parts(part, test))
            }
            Expr::Call(_, parts) => parts.iter().all(|part| all_parts(part, test)),
            Expr::Literal(_) | Expr::Number(_) | Expr::Path(..) => true,
        }
}

/// A literal, or a `concat` of literals, which is how a string with both quotes is written.
fn constant(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Literal(text) => Some(text.clone()),
        Expr::Call(Function::Concat, parts) => parts.iter().map(constant).collect(),
        _ => None,
    }
}
