//! Retrieval: from a snapshot, through access control and filters, to streamed XML.

mod filter;
mod origin;
mod subtree;

use std::io::{self, Write};

use segue_datastore::xml::DEFAULT_NAMESPACE;
use segue_datastore::{Defaults, Error, Kind, Node, Place, Target, View};

pub use filter::Filter;
pub use origin::OriginFilter;

use crate::nacm::Access;
use crate::shared::Shared;
use crate::state;
use crate::transport::Remote;

/// Where data is read from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Configuration(Target),
    /// Running and state together.
    Operational,
}

/// What a request wants to read, and how.
pub struct Query {
    pub source: Source,
    pub filter: Filter,
    pub defaults: Defaults,
    /// Only configuration, or only state.
    pub config: Option<bool>,
    pub origins: Option<OriginFilter>,
    pub with_origin: bool,
    /// Tag a value that equals its default even though it was set, as operational does.
    pub tag_set_defaults: bool,
    pub max_depth: Option<u16>,
}

impl Query {
    pub fn new(source: Source, filter: Filter, defaults: Defaults) -> Self {
        Self {
            source,
            filter,
            defaults,
            config: None,
            origins: None,
            with_origin: false,
            tag_set_defaults: false,
            max_depth: None,
        }
    }

    /// Does all that can fail. The result holds snapshots, and no lock.
    pub fn run(self, shared: &Shared, client: &Remote, access: Access) -> Result<Retrieval, Error> {
        let config = match self.source {
            Source::Configuration(target) => shared.store.snapshot(target),
            Source::Operational => shared.store.running(),
        };
        let mut root = config.clone();
        if self.source == Source::Operational {
            root.merge(&state::gather(
                shared,
                &config,
                &self.filter.footprint(shared.schema),
            ));
        }
        // With the client gone all data is hidden, which cuts a costly filter short.
        let readable = |place: &Place| !client.is_hung_up() && access.may_read(place);
        let selected = self
            .filter
            .select(&self.view(&readable), &root, &shared.limits)?;
        if client.is_hung_up() {
            return Err(Error::operation_failed("the session has ended"));
        }
        Ok(Retrieval {
            query: self,
            access,
            config,
            selected,
        })
    }

    fn view<'a>(&self, visible: &'a dyn Fn(&Place) -> bool) -> View<'a> {
        View::new(self.defaults)
            .state_defaults(self.source == Source::Operational)
            .visible(visible)
    }

    fn narrows(&self) -> bool {
        self.config.is_some() || self.origins.is_some()
    }
}

/// Data that is selected and ready to be written.
pub struct Retrieval {
    query: Query,
    access: Access,
    config: Node,
    selected: Vec<Place>,
}

impl Retrieval {
    pub fn write(&mut self, out: &mut impl Write) -> io::Result<()> {
        let mut selected = std::mem::take(&mut self.selected);
        let Self { query, access, .. } = &*self;
        let readable = |place: &Place| access.may_read(place);
        let unnarrowed = query.view(&readable);
        let kept = |place: &Place| !query.narrows() || self.holds_wanted(&unnarrowed, place);
        selected.retain(kept);

        let visible = |place: &Place| readable(place) && (place.schema().is_key || kept(place));
        let annotate = |place: &Place, attributes: &mut String| self.annotate(place, attributes);
        let mut view = query.view(&visible);
        if query.with_origin || query.tag_set_defaults {
            view = view.annotate(&annotate);
        }
        if let Some(depth) = query.max_depth {
            view = view.depth(depth.into());
        }
        view.write_xml(selected, out)
    }

    fn annotate(&self, place: &Place, attributes: &mut String) {
        if self.query.with_origin {
            origin::annotate(place, &self.config, attributes);
        }
        let defaults = &place.schema().defaults;
        let equals_default =
            |value: &str| matches!(defaults.as_slice(), [default] if default == value);
        if self.query.tag_set_defaults
            && !place.is_default()
            && place.node().value().is_some_and(equals_default)
        {
            *attributes += &format!(" xmlns:wd=\"{DEFAULT_NAMESPACE}\" wd:default=\"true\"");
        }
    }

    /// Says if `place`, or a node below it, passes the config and origin filters.
    fn holds_wanted(&self, view: &View, place: &Place) -> bool {
        let Query {
            config, origins, ..
        } = &self.query;
        let schema = place.schema();
        let only_organises = schema.kind == Kind::Root || schema.is_structural();
        let passes = !only_organises
            && config.is_none_or(|config| config == schema.config)
            && origins
                .as_ref()
                .is_none_or(|origins| origins.passes(place, &self.config));
        passes
            || view
                .children(place)
                .iter()
                .any(|child| self.holds_wanted(view, child))
    }
}
