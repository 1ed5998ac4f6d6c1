//! The errors for broken constraints, with the tags of RFC 7950 section 15.

use segue_yang::{Choice, Must, SchemaRef, Type, When};

use crate::spelling::abridged;
use crate::{Error, Info, Place, Step};

pub(crate) fn disallowed(place: &Place, when: &When) -> Error {
    let (name, condition) = (place.node().name(), one_line(&when.condition.text));
    Error::unknown_element(
        name,
        format!("\"{name}\" is allowed only when: {condition}"),
    )
    .at(place.path())
}

pub(super) fn must_violation(place: &Place, must: &Must) -> Error {
    let message = match &must.message {
        Some(message) => one_line(message),
        None => format!(
            "This condition is not met: {}",
            one_line(&must.condition.text)
        ),
    };
    let tag = must.app_tag.as_deref().unwrap_or("must-violation");
    Error::operation_failed(message)
        .app_tag(tag)
        .at(place.path())
}

pub(super) fn missing_choice(parent: &Place, choice: &Choice) -> Error {
    let message = format!(
        "\"{}\" needs one of: {}.",
        choice.name,
        choice.cases.join(", ")
    );
    Error::data_missing(message)
        .app_tag("missing-choice")
        .info(Info::MissingChoice(choice.name.clone()))
        .at(parent.path())
}

pub(super) fn too_few(parent: &Place, child: SchemaRef) -> Error {
    let (name, least) = (&child.name, child.min_elements);
    let error = match least {
        0 => Error::missing_element(name, format!("\"{name}\" is mandatory.")),
        _ => Error::operation_failed(format!("\"{name}\" needs at least {}.", entries(least)))
            .app_tag("too-few-elements"),
    };
    error.at(parent.path().with(Step::all(child)))
}

pub(super) fn too_many(parent: &Place, list: SchemaRef) -> Error {
    let (count, most) = (
        parent.node().count_of(list),
        list.max_elements.unwrap_or_default(),
    );
    Error::operation_failed(format!(
        "\"{}\" has {}, and may have at most {most}.",
        list.name,
        entries(count)
    ))
    .app_tag("too-many-elements")
    .at(parent.path().with(Step::all(list)))
}

pub(super) fn not_unique(entry: &Place, leaves: &[Place]) -> Error {
    let names: Vec<_> = leaves
        .iter()
        .map(|leaf| format!("\"{}\"", leaf.node().name()))
        .collect();
    let message = format!(
        "Another \"{}\" has the same {}.",
        entry.node().name(),
        names.join(" and ")
    );
    let error = Error::operation_failed(message)
        .app_tag("data-not-unique")
        .at(entry.path());
    leaves.iter().fold(error, |error, leaf| {
        error.info(Info::NonUnique(leaf.path()))
    })
}

pub(super) fn dangling(leaf: &Place, value_type: &Type) -> Error {
    let value = match leaf.schema().is_secret() {
        true => "The value".to_owned(),
        false => format!("\"{}\"", abridged(leaf.node().value().unwrap_or_default())),
    };
    let mut paths = std::iter::once(value_type)
        .chain(value_type.members())
        .filter_map(|t| t.leafref.as_ref());
    let message = match paths.next() {
        Some(path) => format!(
            "{value} refers to nothing: it must be one of {}.",
            one_line(&path.text)
        ),
        None => format!("{value} does not exist."),
    };
    Error::data_missing(message)
        .app_tag("instance-required")
        .at(leaf.path())
}

fn entries(count: usize) -> String {
    format!("{count} {}", if count == 1 { "entry" } else { "entries" })
}

/// A module may fold its strings over several lines.
fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
