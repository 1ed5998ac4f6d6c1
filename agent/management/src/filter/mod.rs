//! A filter of any kind.

mod paths;
mod subtree;
mod xpath;

use std::sync::Arc;

use segue_datastore::xml::{Element, Scope};
use segue_datastore::{
    Error, Node, Path, Place, Schema, SchemaRef, Step, Text, View, XPath, footprint,
    parse_xpath_within,
};

pub use self::paths::select as select_paths;
use self::subtree::{Search, Siblings};
use crate::limits::Limits;

/// Selects data or notifications. The default is all of them.
#[derive(Clone, Default)]
pub struct Filter(Arc<Selector>);

#[derive(Default)]
enum Selector {
    #[default]
    Everything,
    Subtree(Siblings),
    XPath(XPath),
    Paths(Vec<Path>),
}

/// See [`Filter::reach`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Only at the names on its path.
    Name,
    /// At leaves of the list entries on its path too, but into no other entry.
    Entry,
    Anywhere,
}

impl Filter {
    /// The nodes at `paths`. A key that is left open stands for any.
    pub fn paths(paths: Vec<Path>) -> Self {
        Self(Selector::Paths(paths).into())
    }

    /// The children of `filter`, as RFC 6241 section 6 reads them.
    pub(crate) fn subtree(schema: &'static Schema, filter: &Element) -> Self {
        Self(Selector::Subtree(Siblings::of_filter(schema.root(), filter)).into())
    }

    /// An expression whose prefixes are those of `scope`, or else module names.
    pub(crate) fn xpath(
        schema: &'static Schema,
        limits: &Limits,
        select: &str,
        scope: &Scope,
    ) -> Result<Self, Error> {
        let xpath = parse_xpath_within(schema, select, scope, limits.xpath_bounds())?;
        Ok(Self(Selector::XPath(xpath).into()))
    }

    /// See [`Request::entry_filter`](crate::Request::entry_filter).
    pub(crate) fn entries(
        schema: &'static Schema,
        limits: &Limits,
        list: &Path,
        condition: &str,
    ) -> Result<(Self, Option<Vec<Path>>), Error> {
        // Parsed alone first, so that it cannot close its own brackets.
        let alone =
            parse_xpath_within(schema, condition, &Scope::default(), limits.xpath_bounds())?;
        let filter = Self::xpath(
            schema,
            limits,
            &format!("{list}[{condition}]"),
            &Scope::default(),
        )?;
        let children = list
            .schema()
            .and_then(|list| xpath::children_read(&alone.expr, list));
        let paths = children.map(|children| {
            Vec::from_iter(
                children
                    .into_iter()
                    .map(|child| list.with(Step::all(child))),
            )
        });
        Ok((filter, paths))
    }

    /// Paths outside which the filter reads nothing.
    pub(crate) fn footprint(&self, schema: &'static Schema) -> Vec<Path> {
        match &*self.0 {
            Selector::Everything => vec![Path::root()],
            Selector::XPath(xpath) => footprint(xpath, schema),
            Selector::Paths(paths) => paths.iter().map(paths::footprint).collect(),
            Selector::Subtree(siblings) => {
                let mut paths = Vec::new();
                siblings.footprint(&Path::root(), &mut paths);
                paths
            }
        }
    }

    /// The values that leaves must have, in any entry of `list` that the filter looks at.
    pub(crate) fn demands(&self, list: SchemaRef) -> Vec<(SchemaRef, Text)> {
        let demands = match &*self.0 {
            Selector::Everything => None,
            Selector::Paths(paths) => paths::demands(paths, list),
            Selector::Subtree(siblings) => siblings.demands(&Path::of(list).steps),
            Selector::XPath(xpath) => xpath::demands(xpath, list),
        };
        demands.unwrap_or_default()
    }

    /// How far around a node the filter looks, to decide if it selects that node.
    pub(crate) fn reach(&self, schema: &'static Schema) -> Reach {
        match &*self.0 {
            Selector::Everything | Selector::Paths(_) => Reach::Name,
            Selector::Subtree(siblings) if siblings.matches_content() => Reach::Entry,
            Selector::Subtree(_) => Reach::Name,
            Selector::XPath(xpath) if !xpath::stays_in_entries(xpath, schema.root()) => {
                Reach::Anywhere
            }
            Selector::XPath(xpath) if xpath::has_predicates(xpath) => Reach::Entry,
            Selector::XPath(_) => Reach::Name,
        }
    }

    /// The subtrees of `root` that the filter selects.
    pub(crate) fn select(
        &self,
        view: &View,
        root: &Node,
        limits: &Limits,
    ) -> Result<Vec<Place>, Error> {
        match &*self.0 {
            Selector::Everything => Ok(vec![Place::root(root.clone())]),
            Selector::Paths(paths) => {
                let mut work = limits.filter_work;
                paths::select(paths, view, root, &mut work)
            }
            Selector::XPath(xpath) => {
                view.max_held(limits.xpath_nodes)
                    .select(xpath, root, limits.filter_work)
            }
            Selector::Subtree(siblings) => {
                Search::new(view, limits.filter_work, |_| false).run(siblings, root)
            }
        }
    }

    /// As [`select`](Self::select), but all of a list of state may be given as the container around
    /// it. That prints the same, and the entries need not be held.
    pub(crate) fn select_for_printing(
        &self,
        view: &View,
        root: &Node,
        limits: &Limits,
    ) -> Result<Vec<Place>, Error> {
        match &*self.0 {
            Selector::Subtree(siblings) => {
                Search::new(view, limits.filter_work, fills_its_container).run(siblings, root)
            }
            Selector::XPath(xpath) => match xpath::split_last(xpath, root.schema()) {
                Some((containers, list)) if fills_its_container(list) => {
                    let mut selected =
                        Self(Selector::XPath(containers).into()).select(view, root, limits)?;
                    selected.retain(|container| view.instances(container, list).next().is_some());
                    Ok(selected)
                }
                _ => self.select(view, root, limits),
            },
            Selector::Everything | Selector::Paths(_) => self.select(view, root, limits),
        }
    }

    /// Says if the notification under `root` passes.
    pub(crate) fn matches(&self, view: &View, root: &Node, limits: &Limits) -> Result<bool, Error> {
        match &*self.0 {
            Selector::XPath(xpath) => {
                view.max_held(limits.xpath_nodes)
                    .matches(xpath, root, limits.filter_work)
            }
            _ => Ok(!self.select(view, root, limits)?.is_empty()),
        }
    }
}

fn fills_its_container(list: SchemaRef) -> bool {
    let holds_nothing_else =
        |parent: SchemaRef| parent.is_structural() && parent.children().len() == 1;
    list.is_multiple() && !list.config && list.parent().is_some_and(holds_nothing_else)
}
