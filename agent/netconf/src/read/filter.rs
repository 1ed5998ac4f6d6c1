//! A filter of either kind.

use segue_datastore::xml::{Element, Scope};
use segue_datastore::{
    Error, Node, Path, Place, Schema, View, XPath, footprint, parse_xpath_within,
};

use super::subtree::{Search, Siblings};
use crate::Limits;
use crate::shared::Shared;

pub enum Filter {
    Everything,
    Subtree(Siblings),
    XPath(XPath),
}

impl Filter {
    /// Reads the `<filter>` of `<get>`, `<get-config>` or `<create-subscription>`.
    pub fn from_parameter(shared: &Shared, filter: Option<Element>) -> Result<Self, Error> {
        let Some(filter) = filter else {
            return Ok(Self::Everything);
        };
        let attribute = |name| {
            let attribute = filter
                .start
                .attributes
                .iter()
                .find(|attribute| attribute.name == name);
            attribute.map(|attribute| &*attribute.value)
        };
        match (attribute("type"), attribute("select")) {
            (None | Some("subtree"), None) => Ok(Self::subtree(shared.schema, &filter)),
            (Some("xpath"), Some(select)) => Self::xpath(shared, select, &filter.scope),
            (Some("xpath"), None) => Err(Error::missing_attribute(
                "select",
                "filter",
                "an XPath filter needs `select`",
            )),
            _ => Err(Error::bad_attribute(
                "type",
                "filter",
                "the type is `subtree`, or `xpath` with `select`",
            )),
        }
    }

    pub fn subtree(schema: &'static Schema, filter: &Element) -> Self {
        Self::Subtree(Siblings::of_filter(schema.root(), filter))
    }

    pub fn xpath(shared: &Shared, select: &str, scope: &Scope) -> Result<Self, Error> {
        parse_xpath_within(shared.schema, select, scope, shared.limits.xpath_bounds())
            .map(Self::XPath)
    }

    /// Paths outside which the filter reads nothing.
    pub fn footprint(&self, schema: &'static Schema) -> Vec<Path> {
        match self {
            Self::Everything => vec![Path::root()],
            Self::XPath(xpath) => footprint(xpath, schema),
            Self::Subtree(siblings) => {
                let mut paths = Vec::new();
                siblings.footprint(&Path::root(), &mut paths);
                paths
            }
        }
    }

    /// The subtrees of `root` that the filter selects.
    pub fn select(&self, view: &View, root: &Node, limits: &Limits) -> Result<Vec<Place>, Error> {
        let work = limits.filter_work;
        match self {
            Self::Everything => Ok(vec![Place::root(root.clone())]),
            Self::XPath(xpath) => view.max_held(limits.xpath_nodes).select(xpath, root, work),
            Self::Subtree(siblings) => {
                let mut search = Search {
                    view,
                    work_left: work,
                    selected: Vec::new(),
                };
                siblings.select(&mut search, Place::root(root.clone()))?;
                Ok(search.selected)
            }
        }
    }

    /// Says if the notification under `root` passes. One that costs too much does not.
    pub fn matches(&self, view: &View, root: &Node, limits: &Limits) -> bool {
        match self {
            Self::XPath(xpath) => view
                .max_held(limits.xpath_nodes)
                .matches(xpath, root, limits.filter_work)
                .unwrap_or(false),
            _ => self
                .select(view, root, limits)
                .is_ok_and(|selected| !selected.is_empty()),
        }
    }
}
