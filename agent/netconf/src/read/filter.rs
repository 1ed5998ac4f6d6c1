//! A filter of either kind.

use segue_datastore::xml::{Element, Scope};
use segue_datastore::{Error, Node, Path, Place, Schema, View, XPath, footprint, parse_xpath};

use super::subtree::{Search, Siblings};

pub enum Filter {
    Everything,
    Subtree(Siblings),
    XPath(XPath),
}

impl Filter {
    /// Reads the `<filter>` of `<get>`, `<get-config>` or `<create-subscription>`.
    pub fn from_parameter(schema: &'static Schema, filter: Option<Element>) -> Result<Self, Error> {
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
            (None | Some("subtree"), None) => Ok(Self::subtree(schema, &filter)),
            (Some("xpath"), Some(select)) => Self::xpath(schema, select, &filter.scope),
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

    pub fn xpath(schema: &'static Schema, select: &str, scope: &Scope) -> Result<Self, Error> {
        parse_xpath(schema, select, scope).map(Self::XPath)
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

    /// The subtrees of `root` that the filter selects, visiting at most `work` nodes.
    pub fn select(&self, view: &View, root: &Node, work: u64) -> Result<Vec<Place>, Error> {
        match self {
            Self::Everything => Ok(vec![Place::root(root.clone())]),
            Self::XPath(xpath) => view.select(xpath, root, work),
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
    pub fn matches(&self, view: &View, root: &Node, work: u64) -> bool {
        match self {
            Self::XPath(xpath) => view.matches(xpath, root, work).unwrap_or(false),
            _ => self
                .select(view, root, work)
                .is_ok_and(|selected| !selected.is_empty()),
        }
    }
}
