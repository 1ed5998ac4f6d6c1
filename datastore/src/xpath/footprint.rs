//! What an expression can read, so that only that much state need be gathered for it.

use segue_yang::xpath::{self, Expr, Operator, Origin, XPath, reach_of_steps};
use segue_yang::{Schema, SchemaRef};

use super::keys::{literal_keys, matches_name, named_child};
use crate::{Path, Step};

/// Paths outside which `xpath`, evaluated at the root, reads nothing.
pub fn footprint(xpath: &XPath, schema: &'static Schema) -> Vec<Path> {
    let mut paths = Vec::new();
    collect(&xpath.expr, xpath, schema.root(), &mut paths);
    paths
}

fn collect(expr: &Expr, xpath: &XPath, root: SchemaRef, paths: &mut Vec<Path>) {
    match expr {
        Expr::Chain(first, rest)
            if rest
                .iter()
                .all(|(operator, _)| *operator == Operator::Union) =>
        {
            collect(first, xpath, root, paths);
            rest.iter()
                .for_each(|(_, next)| collect(next, xpath, root, paths));
        }
        Expr::Path(Origin::Root | Origin::Context, steps) => {
            paths.push(subtree(steps, xpath, root))
        }
        _ => paths.push(Path::root()),
    }
}

/// The smallest subtree that a path from the root is sure to stay in.
fn subtree(mut steps: &[xpath::Step], xpath: &XPath, root: SchemaRef) -> Path {
    let (mut path, mut parent, mut needed_depth) = (Path::root(), root, usize::MAX);
    while let Some((step, rest)) = steps.split_first()
        && let Some(schema) = only_child(parent, step)
    {
        let keys = literal_keys(schema, &step.predicates, &xpath.prefixes).unwrap_or_default();
        if !step.predicates.is_empty() && !tests_only_keys(step, keys.len()) {
            let itself = xpath::Step {
                axis: xpath::Axis::Itself,
                ..step.clone()
            };
            needed_depth = needed_depth.min(reach_of_steps(&[itself], schema.depth, 0));
        }
        path.steps.push(Step { schema, keys });
        (parent, steps) = (schema, rest);
    }
    path.steps
        .truncate(needed_depth.min(reach_of_steps(steps, parent.depth, 0)));
    path
}

/// The child that a step names, unless its name is in several modules.
fn only_child(parent: SchemaRef, step: &xpath::Step) -> Option<SchemaRef> {
    let count = parent
        .children()
        .filter(|child| matches_name(&step.test, child))
        .count();
    named_child(parent, step).filter(|_| count == 1)
}

/// Whether the predicates are nothing but one equation for each of the keys that they gave.
fn tests_only_keys(step: &xpath::Step, keys: usize) -> bool {
    let is_equation = |predicate: &Expr| matches!(predicate, Expr::Chain(_, rest) if matches!(rest[..], [(Operator::Equal, _)]));
    step.predicates.len() == keys && step.predicates.iter().all(is_equation)
}
