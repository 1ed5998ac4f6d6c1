//! Tree diagrams in the notation of RFC 8340, with augments and deviations applied.
//!
//! libyang's own printer crashes on a module that has an annotation.

use crate::{Base, Kind, Schema, SchemaRef, Type};

/// A node, or a choice or case, with what is below it.
struct Branch {
    label: String,
    value_type: String,
    below: Vec<Branch>,
}

impl Schema {
    /// The diagram of a module's nodes, with the ancestors of those that augment another module.
    pub fn tree(&'static self, module: &str) -> Option<String> {
        let mut text = format!("module: {}\n", self.module(module)?.name);
        draw(&below(self.root(), module, false), "  ", &mut text);
        Some(text)
    }
}

/// With `whole`, other modules' additions are shown too.
fn below(parent: SchemaRef, module: &str, whole: bool) -> Vec<Branch> {
    let shown = parent
        .children()
        .filter(|node| whole || leads_to(node, module));
    let shown = shown.filter(|node| !is_parameters(node) || node.children().len() > 0);
    group(parent, &Vec::from_iter(shown), 0, module, whole)
}

fn leads_to(node: SchemaRef, module: &str) -> bool {
    node.module().name == module || node.children().any(|child| leads_to(child, module))
}

fn is_parameters(node: SchemaRef) -> bool {
    matches!(node.kind, Kind::Input | Kind::Output)
}

/// Gathers siblings under their choices, of which `depth` are already drawn around them.
fn group(
    parent: SchemaRef,
    nodes: &[SchemaRef],
    depth: usize,
    module: &str,
    whole: bool,
) -> Vec<Branch> {
    let choice_of = |node: &SchemaRef| node.cases.get(depth).map(|case| case.choice);
    let runs = nodes.chunk_by(|a, b| choice_of(a).is_some() && choice_of(a) == choice_of(b));
    let branch = |run: &[SchemaRef]| {
        let Some(choice) = choice_of(&run[0]).map(|index| &parent.choices[index]) else {
            return node(run[0], module, whole);
        };
        let cases = run.chunk_by(|a, b| a.cases[depth].case == b.cases[depth].case);
        let cases = cases.map(|case| Branch {
            label: format!(":({})", choice.cases[case[0].cases[depth].case]),
            value_type: String::new(),
            below: group(parent, case, depth + 1, module, whole),
        });
        let optional = if choice.mandatory { "" } else { "?" };
        Branch {
            label: format!("{} ({}){optional}", access(run[0]), choice.name),
            value_type: String::new(),
            below: cases.collect(),
        }
    };
    runs.map(branch).collect()
}

fn node(node: SchemaRef, module: &str, whole: bool) -> Branch {
    let is_own = node.module().name == module;
    let prefix = if is_own {
        String::new()
    } else {
        format!("{}:", node.module().prefix)
    };
    let mark = match node.kind {
        Kind::List if node.is_keyed() => {
            format!(
                "* [{}]",
                Vec::from_iter(node.keys().map(|key| &*key.name)).join(" ")
            )
        }
        Kind::List | Kind::LeafList => "*".into(),
        Kind::Container if node.presence => "!".into(),
        Kind::Leaf | Kind::Any if !node.mandatory && !node.is_key => "?".into(),
        _ => String::new(),
    };
    Branch {
        label: format!("{} {prefix}{}{mark}", access(node), node.name),
        value_type: node.value_type.as_ref().map(describe).unwrap_or_default(),
        below: below(node, module, whole || is_own),
    }
}

fn access(node: SchemaRef) -> &'static str {
    let mut lineage = std::iter::successors(Some(node), |node| node.parent());
    match node.kind {
        Kind::Rpc | Kind::Action => "-x",
        Kind::Notification => "-n",
        _ if lineage.any(|node| node.kind == Kind::Input) => "-w",
        _ if node.config => "rw",
        _ => "ro",
    }
}

/// A type without a name is described by the values that it takes.
fn describe(value_type: &Type) -> String {
    let alternatives = |texts: Vec<String>| texts.join(" | ");
    match (&value_type.leafref, &value_type.name, &value_type.base) {
        (_, Some(name), _) => name.clone(),
        (Some(_), ..) => "leafref".into(),
        (.., Base::Integer { ranges, .. }) => {
            let ranges = ranges
                .iter()
                .map(|range| format!("{}..{}", range.start(), range.end()));
            alternatives(ranges.collect())
        }
        (.., Base::Enumeration(names)) => {
            alternatives(names.iter().map(|(name, _)| name.clone()).collect())
        }
        (.., Base::Union(members)) => alternatives(members.iter().map(describe).collect()),
        (.., Base::Decimal) => "decimal64".into(),
        (.., Base::Boolean) => "boolean".into(),
        (.., Base::Empty) => "empty".into(),
        (.., Base::Identity) => "identityref".into(),
        (.., Base::Path) => "instance-identifier".into(),
        (.., Base::AnyString | Base::String | Base::Ipv6Address) => "string".into(),
    }
}

fn draw(branches: &[Branch], indent: &str, text: &mut String) {
    let leaves = branches
        .iter()
        .filter(|branch| !branch.value_type.is_empty());
    let width = leaves.map(|leaf| leaf.label.len()).max().unwrap_or(0);
    for (position, branch) in (1..).zip(branches) {
        let line = format!("{indent}+--{:width$}   {}", branch.label, branch.value_type);
        text.extend([line.trim_end(), "\n"]);
        let rail = if position < branches.len() { '|' } else { ' ' };
        draw(&branch.below, &format!("{indent}{rail}  "), text);
    }
}
