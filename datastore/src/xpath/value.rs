//! XPath's four types, and the conversions between them (XPath 1.0 section 4).

use super::{BYTES_PER_STEP, Evaluator};
use crate::{Error, Place};

#[derive(Clone)]
pub(super) enum Value {
    /// In document order.
    Nodes(Vec<Place>),
    Boolean(bool),
    Number(f64),
    String(String),
}

impl Value {
    pub fn is_true(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(text) => !text.is_empty(),
        }
    }

    pub fn into_nodes(self) -> Result<Vec<Place>, Error> {
        match self {
            Self::Nodes(nodes) => Ok(nodes),
            _ => Err(Error::invalid_value(
                "Invalid XPath: a value where a set of nodes is needed.",
            )),
        }
    }
}

impl Evaluator<'_> {
    pub(super) fn string(&self, value: &Value) -> Result<String, Error> {
        match value {
            Value::Nodes(nodes) => nodes
                .first()
                .map_or(Ok(String::new()), |node| self.string_of(node)),
            Value::Boolean(truth) => Ok(truth.to_string()),
            Value::Number(number) => Ok(format_number(*number)),
            Value::String(text) => Ok(text.clone()),
        }
    }

    pub(super) fn number(&self, value: &Value) -> Result<f64, Error> {
        match value {
            Value::Number(number) => Ok(*number),
            Value::Boolean(truth) => Ok(f64::from(*truth)),
            _ => Ok(parse_number(&self.string(value)?)),
        }
    }

    /// The string-value: all the text at and below a node.
    pub(super) fn string_of(&self, place: &Place) -> Result<String, Error> {
        let value = place.node().value();
        self.budget
            .spend(1 + value.map_or(0, str::len) / BYTES_PER_STEP)?;
        if let Some(value) = value {
            return Ok(value.to_owned());
        }
        let (mut children, held) = (Vec::new(), self.budget.held());
        self.children(place, &mut children)?;
        let text = children.iter().map(|child| self.string_of(child)).collect();
        self.budget.hold(held).and(text)
    }
}

pub(super) fn parse_number(text: &str) -> f64 {
    let text = text.trim_ascii();
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_plain = digits
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'.');
    text.parse().ok().filter(|_| is_plain).unwrap_or(f64::NAN)
}

pub(super) fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".to_owned(),
        f64::NEG_INFINITY => "-Infinity".to_owned(),
        // Adding zero takes the sign off a negative zero.
        _ => (number + 0.0).to_string(),
    }
}
