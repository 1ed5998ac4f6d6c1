//! Printing an edit, for a client to send.

use segue_yang::Kind;

use super::{Directives, Edit, Item};
use crate::tree::Position;
use crate::xml::{
    DEFAULT_NAMESPACE, NETCONF_NAMESPACE, Qualified, YANG_NAMESPACE, declare, escape,
    escape_attribute,
};
use crate::{Path, SchemaRef, Step, Text};

impl Edit {
    /// The children of a `<config>` that makes this edit.
    pub fn to_xml(&self) -> String {
        let mut xml = String::new();
        self.root.write_children(&mut xml);
        xml
    }
}

impl Item {
    fn write_children(&self, xml: &mut String) {
        xml.extend(self.node.children().map(crate::Node::to_xml));
        self.children.iter().for_each(|child| child.write(xml));
    }

    fn write(&self, xml: &mut String) {
        let schema = self.node.schema();
        let mut value = Qualified::value(schema, self.node.value().unwrap_or_default());
        xml.extend(["<", &schema.name]);
        declare(xml, "", &schema.module().namespace);
        self.directives.write(schema, &mut value, xml);
        value.declare(xml);
        xml.push('>');
        match schema.kind {
            Kind::Any => xml.push_str(&value.text),
            _ => escape(xml, &value.text),
        }
        self.write_children(xml);
        xml.extend(["</", &schema.name, ">"]);
    }
}

impl Directives {
    /// The prefixes that the attributes use are added to those of `value`.
    fn write(&self, schema: SchemaRef, value: &mut Qualified, xml: &mut String) {
        if let Some(operation) = self.operation {
            declare(xml, "_nc", NETCONF_NAMESPACE);
            attribute(xml, "_nc:operation", operation.name());
        }
        if self.to_default {
            declare(xml, "wd", DEFAULT_NAMESPACE);
            attribute(xml, "wd:default", "true");
        }
        let (insert, anchor) = match &self.position {
            None => return,
            Some(Position::First) => ("first", None),
            Some(Position::Last) => ("last", None),
            Some(Position::Before(keys)) => ("before", Some(keys)),
            Some(Position::After(keys)) => ("after", Some(keys)),
        };
        declare(xml, "_yang", YANG_NAMESPACE);
        attribute(xml, "_yang:insert", insert);
        match anchor {
            Some(keys) if schema.kind == Kind::LeafList => {
                attribute(xml, "_yang:value", &value.convert(schema, &keys[0]))
            }
            Some(keys) => attribute(xml, "_yang:key", &predicates(schema, keys, value)),
            None => {}
        }
    }
}

fn predicates(schema: SchemaRef, keys: &[Text], value: &mut Qualified) -> String {
    let Qualified { text, modules } = Path::root()
        .with(Step {
            schema,
            keys: keys.to_vec(),
        })
        .to_xml();
    value.modules = modules;
    text[text.find('[').unwrap_or(0)..].to_owned()
}

fn attribute(xml: &mut String, name: &str, value: &str) {
    xml.extend([" ", name, "=\""]);
    escape_attribute(xml, value);
    xml.push('"');
}
