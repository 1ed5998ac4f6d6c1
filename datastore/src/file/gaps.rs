//! Telling faults that only follow from others.
//!
//! What cannot be read is left out of the configuration. That it is then missing, or that
//! references to it dangle, is not news.

use std::collections::HashSet;
use std::iter::successors;

use segue_yang::xpath::{Axis, Expr, Origin};
use segue_yang::{Schema, SchemaRef};

use crate::xpath::named_child;
use crate::{Error, ErrorTag, Path, Step};

/// The nodes that were left out.
pub(super) struct Gaps {
    paths: HashSet<Path>,
    /// The parents of those, and of elements that could be anything.
    parents: HashSet<Path>,
    schemas: HashSet<SchemaRef>,
}

impl Gaps {
    pub fn left_by(faults: &[Error], schema: &'static Schema) -> Self {
        let paths: HashSet<_> = faults
            .iter()
            .filter_map(|fault| left_out(fault, schema))
            .collect();
        let unknown = faults
            .iter()
            .filter(|fault| is_unknown(fault) && fault.suggestion.is_none());
        let in_choices = paths
            .iter()
            .filter(|path| path.schema().is_some_and(|node| !node.cases.is_empty()));
        let parents = (in_choices.map(|path| prefix(path, path.steps.len() - 1)))
            .chain(unknown.map(|fault| fault.path.clone().unwrap_or_default()))
            .collect();
        let schemas = paths.iter().filter_map(Path::schema).collect();
        Self {
            paths,
            parents,
            schemas,
        }
    }

    /// Whether a broken YANG constraint may be due to a gap.
    pub fn explain(&self, fault: &Error) -> bool {
        let Some(path) = &fault.path else {
            return false;
        };
        (1..=path.steps.len()).any(|length| self.paths.contains(&prefix(path, length)))
            || (fault.app_tag.as_deref() == Some("missing-choice") && self.parents.contains(path))
            || (is_dangling(fault) && self.could_hide_target(path))
    }

    /// As [`explain`](Self::explain), for rules, of which it is not known what they read.
    pub fn explain_rule(&self, fault: &Error) -> bool {
        let finds_missing = matches!(fault.tag, ErrorTag::DataMissing | ErrorTag::MissingElement);
        self.explain(fault)
            || (finds_missing && self.schemas.iter().any(|node| is_outside_entries(node)))
    }

    /// Whether a node on the way to what a leafref points at was left out somewhere.
    fn could_hide_target(&self, reference: &Path) -> bool {
        let target = reference.schema().and_then(leafref_target);
        successors(target, |node| node.parent()).any(|node| self.schemas.contains(node))
    }
}

fn leafref_target(leaf: SchemaRef) -> Option<SchemaRef> {
    let Expr::Path(origin, steps) = &leaf.value_type.as_ref()?.leafref.as_ref()?.expr else {
        return None;
    };
    let start = if matches!(origin, Origin::Root) {
        leaf.schema().root()
    } else {
        leaf
    };
    steps.iter().try_fold(start, |node, step| match step.axis {
        Axis::Parent => node.parent(),
        _ => named_child(node, step),
    })
}

fn is_outside_entries(node: SchemaRef) -> bool {
    !successors(node.parent(), |node| node.parent()).any(|ancestor| ancestor.is_multiple())
}

pub(super) fn is_dangling(fault: &Error) -> bool {
    fault.app_tag.as_deref() == Some("instance-required")
}

fn is_unknown(fault: &Error) -> bool {
    matches!(
        fault.tag,
        ErrorTag::UnknownElement | ErrorTag::UnknownNamespace
    )
}

/// The topmost node that a fault in reading kept out of the configuration.
fn left_out(fault: &Error, schema: &'static Schema) -> Option<Path> {
    let path = fault.path.clone().unwrap_or_default();
    let lacks_keys = |step: &Step| step.schema.is_multiple() && step.keys.is_empty();
    if let Some(index) = path.steps.iter().position(lacks_keys) {
        return Some(prefix(&path, index + 1));
    }
    let node = path.schema().unwrap_or(schema.root());
    match fault.tag {
        _ if is_unknown(fault) && !node.has_value() => {
            Some(path.with(Step::all(node.child(fault.suggestion.as_ref()?)?)))
        }
        ErrorTag::BadElement => None,
        _ => Some(path),
    }
}

fn prefix(path: &Path, length: usize) -> Path {
    Path {
        steps: path.steps[..length].to_vec(),
    }
}
