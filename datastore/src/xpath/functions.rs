//! The functions of XPath 1.0 section 4 and RFC 7950 section 10.

use std::collections::HashMap;
use std::time::Instant;

use segue_yang::xpath::{Expr, Function};
use segue_yang::{Base, Kind, Type, matches_pattern};

use super::references::follow;
use super::value::parse_number;
use super::{Evaluator, Focus, Value};
use crate::view::Role;
use crate::{Error, Place};

/// A regular expression can backtrack out of sight, so it is charged for by its time.
const NANOSECONDS_PER_STEP: u128 = 200;

impl Evaluator<'_> {
    pub(super) fn call(
        &self,
        function: Function,
        arguments: &[Expr],
        focus: Focus<'_>,
    ) -> Result<Value, Error> {
        let values = arguments
            .iter()
            .map(|argument| self.evaluate(argument, focus));
        let mut values = values.collect::<Result<Vec<_>, _>>()?;
        // An argument that is left out is the context node.
        if values.is_empty() {
            values.push(Value::Nodes(vec![focus.place.clone()]));
        }
        let string = |index: usize| self.string(&values[index]);
        let number = |index: usize| self.number(&values[index]);
        Ok(match function {
            Function::Last => Value::Number(focus.size as f64),
            Function::Position => Value::Number(focus.position as f64),
            Function::Current => Value::Nodes(vec![self.current.clone()]),
            Function::Id => Value::Nodes(Vec::new()),
            Function::True => Value::Boolean(true),
            Function::False | Function::Lang => Value::Boolean(false),
            Function::Boolean => Value::Boolean(values[0].is_true()),
            Function::Not => Value::Boolean(!values[0].is_true()),
            Function::Number => Value::Number(number(0)?),
            Function::Floor => Value::Number(number(0)?.floor()),
            Function::Ceiling => Value::Number(number(0)?.ceil()),
            Function::Round => Value::Number(round(number(0)?)),
            Function::String => Value::String(string(0)?),
            Function::Concat => {
                Value::String((0..values.len()).map(string).collect::<Result<_, _>>()?)
            }
            Function::StartsWith => Value::Boolean(string(0)?.starts_with(&string(1)?)),
            Function::Contains => Value::Boolean(string(0)?.contains(&string(1)?)),
            Function::SubstringBefore => Value::String(
                string(0)?
                    .split_once(&string(1)?)
                    .unwrap_or_default()
                    .0
                    .into(),
            ),
            Function::SubstringAfter => Value::String(
                string(0)?
                    .split_once(&string(1)?)
                    .unwrap_or_default()
                    .1
                    .into(),
            ),
            Function::Substring => {
                let length = (values.len() > 2).then(|| number(2)).transpose()?;
                Value::String(substring(&string(0)?, number(1)?, length))
            }
            Function::StringLength => Value::Number(string(0)?.chars().count() as f64),
            Function::NormalizeSpace => Value::String(
                string(0)?
                    .split_ascii_whitespace()
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            Function::Translate => Value::String(translate(&string(0)?, &string(1)?, &string(2)?)),
            Function::ReMatch => Value::Boolean(self.re_match(&string(0)?, &string(1)?)?),
            _ => {
                let second = (values.len() > 1).then(|| string(1)).transpose()?;
                let nodes = values.swap_remove(0).into_nodes()?;
                self.call_on_nodes(function, &nodes, &second.unwrap_or_default())?
            }
        })
    }

    /// The functions whose first argument must be a set of nodes.
    fn call_on_nodes(
        &self,
        function: Function,
        nodes: &[Place],
        second: &str,
    ) -> Result<Value, Error> {
        let is_element =
            |place: &&Place| place.role() != Role::Text && place.schema().kind != Kind::Root;
        let element = nodes.first().filter(is_element).map(Place::schema);
        let leaf = nodes.first().and_then(typed_value);
        let name = |name: Option<String>| Value::String(name.unwrap_or_default());
        Ok(match function {
            Function::Count => Value::Number(nodes.len() as f64),
            Function::LocalName => name(element.map(|node| node.name.clone())),
            Function::Name => {
                name(element.map(|node| format!("{}:{}", node.module().name, node.name)))
            }
            Function::NamespaceUri => name(element.map(|node| node.module().namespace.clone())),
            Function::Sum => {
                let numbers = nodes
                    .iter()
                    .map(|place| Ok(parse_number(&self.string_of(place)?)));
                Value::Number(numbers.sum::<Result<_, Error>>()?)
            }
            Function::Deref => Value::Nodes(match leaf {
                Some((member, _)) => follow(self.view, &nodes[0], member, self.budget.clone())?,
                None => Vec::new(),
            }),
            Function::EnumValue => Value::Number(leaf.and_then(enum_value).unwrap_or(f64::NAN)),
            Function::BitIsSet => Value::Boolean(
                leaf.is_some_and(|(_, bits)| bits.split(' ').any(|bit| bit == second)),
            ),
            _ => {
                let or_self = function == Function::DerivedFromOrSelf;
                Value::Boolean(
                    nodes
                        .iter()
                        .any(|place| self.is_derived(place, second, or_self)),
                )
            }
        })
    }

    fn is_derived(&self, place: &Place, base: &str, or_self: bool) -> bool {
        let Some((
            Type {
                base: Base::Identity,
                ..
            },
            identity,
        )) = typed_value(place)
        else {
            return false;
        };
        let (prefix, name) = base.split_once(':').unwrap_or(("", base));
        let module = match self.xpath.prefixes.module(prefix) {
            None if prefix.is_empty() => &place.schema().module().name,
            known => known.unwrap_or(prefix),
        };
        let base = format!("{module}:{name}");
        (or_self && identity == base) || place.schema().schema().is_derived(identity, &base)
    }

    fn re_match(&self, text: &str, pattern: &str) -> Result<bool, Error> {
        let start = Instant::now();
        let matches = matches_pattern(pattern, text);
        self.budget
            .spend((start.elapsed().as_nanos() / NANOSECONDS_PER_STEP) as usize)?;
        matches.ok_or_else(|| {
            Error::invalid_value(
                "Invalid XPath: the pattern of re-match() is malformed, names a Unicode block, or is too costly.",
            )
        })
    }
}

/// A leaf's value, with the member of its type that it belongs to.
fn typed_value(place: &Place) -> Option<(&Type, &str)> {
    let value = place.node().value()?;
    Some((place.schema().value_type.as_ref()?.member_for(value), value))
}

fn enum_value((member, value): (&Type, &str)) -> Option<f64> {
    let Base::Enumeration(items) = &member.base else {
        return None;
    };
    items
        .iter()
        .find(|(name, _)| name == value)
        .map(|(_, number)| f64::from(*number))
}

/// XPath rounds a half upwards, also below zero.
fn round(number: f64) -> f64 {
    (number + 0.5).floor()
}

fn substring(text: &str, start: f64, length: Option<f64>) -> String {
    let wanted = round(start)..length.map_or(f64::INFINITY, |length| round(start) + round(length));
    let kept = (1..)
        .zip(text.chars())
        .filter(|&(position, _)| wanted.contains(&f64::from(position)));
    kept.map(|(_, c)| c).collect()
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let (mut table, mut to) = (HashMap::new(), to.chars());
    for c in from.chars() {
        let replacement = to.next();
        table.entry(c).or_insert(replacement);
    }
    text.chars()
        .filter_map(|c| table.get(&c).copied().unwrap_or(Some(c)))
        .collect()
}
