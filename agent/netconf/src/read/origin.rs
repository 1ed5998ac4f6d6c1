//! Where the configuration in the operational datastore came from (RFC 8342 section 5.3.4).

use std::collections::BTreeSet;

use segue_datastore::{Node, Place};

use crate::names::ORIGIN;

/// The name of the `ietf-origin` identity of a configuration node; state has none.
pub fn of(place: &Place, intended: &Node) -> Option<&'static str> {
    if place.parent().is_none() || !place.schema().config {
        None
    } else if place.is_default() {
        Some("default")
    } else if intended.get(&place.path()).is_some() {
        Some("intended")
    } else {
        Some("system")
    }
}

/// Appends the annotation, unless the node inherits it.
pub fn annotate(place: &Place, intended: &Node, attributes: &mut String) {
    let inherited = place.parent().and_then(|parent| of(parent, intended));
    if let Some(origin) = of(place, intended).filter(|&origin| Some(origin) != inherited) {
        *attributes += &format!(" xmlns:or=\"{ORIGIN}\" or:origin=\"or:{origin}\"");
    }
}

/// An `origin-filter` or a `negated-origin-filter`.
pub struct OriginFilter {
    /// Names of `ietf-origin` identities. Those that we report derive from none but the base.
    pub origins: BTreeSet<&'static str>,
    pub negated: bool,
}

impl OriginFilter {
    pub fn passes(&self, place: &Place, intended: &Node) -> bool {
        of(place, intended).is_none_or(|origin| self.origins.contains(origin) != self.negated)
    }
}
