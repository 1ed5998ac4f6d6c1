//! Printing the JSON of RFC 7951.

use segue_yang::{Base, SchemaRef};
use serde_json::{Value, json};

use crate::Node;

impl Node {
    /// The node's children as a JSON object, indented. Anydata is given as a string of XML.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.json(true))
    }

    fn json(&self, is_top: bool) -> Value {
        if let Some(value) = self.value() {
            return scalar(self.schema(), value);
        }
        let member = |child: SchemaRef| {
            let name = match is_top || child.starts_module() {
                true => format!("{}:{}", child.module().name, child.name),
                false => child.name.clone(),
            };
            let mut instances = self.instances(child).map(|node| node.json(false));
            match child.is_multiple() {
                true => (name, instances.collect()),
                false => (name, instances.next().unwrap_or_default()),
            }
        };
        self.present().map(member).collect()
    }
}

fn scalar(leaf: SchemaRef, value: &str) -> Value {
    match leaf.value_type.as_ref().map(|t| &t.member_for(value).base) {
        Some(Base::Integer { wide: false, .. }) => json!(value.parse::<i64>().ok()),
        Some(Base::Boolean) => json!(value == "true"),
        Some(Base::Empty) => json!([null]),
        _ => json!(value),
    }
}
