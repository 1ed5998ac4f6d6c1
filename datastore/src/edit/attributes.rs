//! The attributes of an edit: `operation`, `insert` with `key` or `value`, and `default`.

use segue_yang::xpath::{Expr, XPath};
use segue_yang::{Kind, SchemaRef};

use super::{Directives, Operation};
use crate::tree::Position;
use crate::xml::{DEFAULT_NAMESPACE, NETCONF_NAMESPACE, Reader, Scope, Start, YANG_NAMESPACE};
use crate::xpath::literal_keys;
use crate::{Error, ErrorType, Text, value_from_xml};

/// Annotations that a saved reply may carry, and that mean nothing in an edit.
const IGNORED_NAMESPACES: [&str; 3] = [
    "urn:ietf:params:xml:ns:yang:ietf-origin",
    "http://www.w3.org/XML/1998/namespace",
    "http://www.w3.org/2001/XMLSchema-instance",
];

/// Reads the attributes of the element that `reader` has just opened.
pub(super) fn directives(
    schema: SchemaRef,
    start: &Start,
    reader: &Reader<'_>,
    inherited: Operation,
) -> Result<Directives, Error> {
    let mut directives = Directives::default();
    for attribute in &start.attributes {
        let (name, value) = (&*attribute.name, attribute.value.trim_ascii());
        let bad = |problem: &str| Error::bad_attribute(name, &schema.name, problem);
        match (&*attribute.namespace, name) {
            // Many clients leave the namespace off.
            (NETCONF_NAMESPACE | "", "operation") if schema.config => {
                directives.operation = Some(operation(value).ok_or_else(|| {
                    bad("The operation is one of: merge, replace, create, delete, remove.")
                })?);
            }
            (YANG_NAMESPACE, "insert") if schema.user_ordered => {
                directives.position = Some(position(schema, start, value, &reader.scope())?);
            }
            (YANG_NAMESPACE, "insert") => {
                // RFC 7950 section 8.3.1.
                let message = "Only an entry of a list that is ordered-by user has a position.";
                return Err(Error::unknown_attribute(name, &schema.name, message));
            }
            (YANG_NAMESPACE, "key" | "value")
                if start.attribute(YANG_NAMESPACE, "insert").is_some() => {}
            (DEFAULT_NAMESPACE, "default") => match value {
                "true" | "1" => directives.to_default = schema.has_value(),
                "false" | "0" => {}
                _ => return Err(bad("The attribute is \"true\" or \"false\".")),
            },
            (namespace, _) if IGNORED_NAMESPACES.contains(&namespace) => {}
            _ => {
                let message = format!(
                    "The attribute \"{name:.100}\" has no meaning on \"{}\".",
                    schema.name
                );
                return Err(Error::unknown_attribute(name, &schema.name, message));
            }
        }
    }
    let removes = directives.operation.unwrap_or(inherited).removes();
    if schema.is_key && removes && !inherited.removes() {
        return Err(Error::bad_attribute(
            "operation",
            &schema.name,
            "A key cannot be removed. Remove its entry.",
        ));
    }
    if directives.to_default && removes {
        return Err(Error::invalid_value(
            "A node marked as the default cannot be removed.",
        ));
    }
    Ok(directives)
}

fn operation(name: &str) -> Option<Operation> {
    Operation::ATTRIBUTES
        .into_iter()
        .find(|operation| operation.name() == name)
}

/// RFC 7950 sections 7.7.9 and 7.8.6.
fn position(
    list: SchemaRef,
    start: &Start,
    insert: &str,
    scope: &Scope,
) -> Result<Position<Vec<Text>>, Error> {
    let name = anchor_attribute(list);
    let anchor = || {
        let text = start.attribute(YANG_NAMESPACE, name).ok_or_else(|| {
            Error::missing_attribute(
                name,
                &list.name,
                format!("insert=\"{insert}\" needs the attribute \"{name}\"."),
            )
        })?;
        let keys = match list.kind {
            Kind::LeafList => value_from_xml(list, text, scope)
                .ok()
                .map(|value| vec![value]),
            _ => key_predicates(list, text, scope),
        };
        keys.ok_or_else(|| {
            Error::bad_attribute(
                name,
                &list.name,
                format!("\"{name}\" does not name an entry of \"{}\".", list.name),
            )
        })
    };
    match insert {
        "first" => Ok(Position::First),
        "last" => Ok(Position::Last),
        "before" => anchor().map(Position::Before),
        "after" => anchor().map(Position::After),
        _ => Err(Error::bad_attribute(
            "insert",
            &list.name,
            "\"insert\" is one of: first, last, before, after.",
        )),
    }
}

fn anchor_attribute(list: SchemaRef) -> &'static str {
    if list.kind == Kind::LeafList {
        "value"
    } else {
        "key"
    }
}

fn key_predicates(list: SchemaRef, predicates: &str, scope: &Scope) -> Option<Vec<Text>> {
    let xpath = XPath::parse(&format!("entry{predicates}"), scope.prefixes(list.schema())).ok()?;
    match &xpath.expr {
        Expr::Path(_, steps) if steps.len() == 1 => {
            literal_keys(list, &steps[0].predicates, &xpath.prefixes)
        }
        _ => None,
    }
}

/// RFC 7950 section 15.7.
pub(super) fn missing_anchor(list: SchemaRef) -> Error {
    Error::bad_attribute(
        anchor_attribute(list),
        &list.name,
        "The entry to insert next to does not exist.",
    )
    .kind(ErrorType::Application)
    .app_tag("missing-instance")
}
