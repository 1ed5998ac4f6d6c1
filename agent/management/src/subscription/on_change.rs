//! An on-change subscription to a datastore (RFC 8641).

use std::sync::Arc;
use std::time::Instant;

use segue_datastore::{DifferenceKind, Error, Node, Path, Place, SchemaRef, View};
use tracing::warn;

use super::notification::{Content, Notification, PatchEdit};
use super::refusal::{ON_CHANGE_UNSUPPORTED, UNCHANGING_SELECTION};
use super::schedule::Damper;
use super::slice::Slice;
use super::terms::{self, ChangeOptions};
use super::{following, patch};
use crate::directory::Listing;
use crate::events::Interest;
use crate::feed::{Interval, Touch, Watch, each_difference};
use crate::filter::{Filter, Reach};
use crate::nacm::Access;
use crate::read::{Retrieval, Source};
use crate::shared::Shared;
use crate::snapshot::Snapshot;

pub struct OnChange {
    listing: Arc<Listing>,
    source: Source,
    filter: Filter,
    reach: Reach,
    options: ChangeOptions,
    watch: Arc<Watch>,
    /// The rules under which the subscriber was last told.
    access: Access,
    damper: Damper,
    owes_sync: bool,
    patch_id: u32,
    _interest: Interest,
}

impl OnChange {
    pub fn new(
        shared: &Shared,
        listing: Arc<Listing>,
        source: Source,
        filter: Filter,
        options: ChangeOptions,
    ) -> Result<Self, Error> {
        let (footprint, is_operational) = (
            filter.footprint(shared.schema),
            source == Source::Operational,
        );
        check_scope(shared, &footprint, is_operational)?;
        Ok(Self {
            _interest: shared.notifier.changes.interest(is_operational),
            watch: following::watch(shared, listing.session.clone(), footprint, is_operational)?,
            access: shared.access(&listing.session.peer.user),
            reach: filter.reach(shared.schema),
            damper: Damper::new(options.dampening),
            owes_sync: options.sync_on_start,
            patch_id: 0,
            listing,
            source,
            filter,
            options,
        })
    }

    /// Changes nothing else, so that no change is lost.
    pub fn set_options(&mut self, options: ChangeOptions) {
        self.damper.period = options.dampening;
        self.options = options;
    }

    /// Takes over from the same subscription under another filter. What that had yet to send is returned.
    pub fn succeed(&mut self, shared: &Shared, earlier: &mut Self) -> Option<Content> {
        let last = (!self.owes_sync)
            .then(|| earlier.changes(shared, shared.access(&self.listing.session.peer.user)))
            .flatten();
        self.patch_id = earlier.patch_id;
        last
    }

    /// Asks for a full update. False if the subscriber has said that it wants none.
    pub fn resync(&mut self) -> bool {
        self.owes_sync = self.options.sync_on_start;
        self.owes_sync
    }

    pub fn deadline(&self, shared: &Shared, now: Instant) -> Option<Instant> {
        let rules_changed = || {
            !self
                .access
                .is_same(&shared.access(&self.listing.session.peer.user))
        };
        let has_news = self.owes_sync || self.watch.has_news() || rules_changed();
        has_news.then(|| {
            self.damper
                .holds_until(now)
                .filter(|_| !self.owes_sync)
                .unwrap_or(now)
        })
    }

    pub fn poll(&mut self, shared: &Shared, now: Instant) -> Option<Notification> {
        self.deadline(shared, now).filter(|&due| due <= now)?;
        let access = shared.access(&self.listing.session.peer.user);
        let update = match std::mem::take(&mut self.owes_sync) {
            true => self.sync(shared, access),
            false => Notification::now(self.changes(shared, access)?),
        };
        self.damper.updated(Instant::now());
        Some(update)
    }

    fn sync(&mut self, shared: &Shared, access: Access) -> Notification {
        let is_current = following::catch_up(shared);
        let (latest, query) = (
            self.watch.take().to,
            terms::query(self.source, &self.filter),
        );
        (self.access, self.patch_id) = (access.clone(), 0);
        let client = &*self.listing.session.connection;
        let data = Retrieval::from_snapshot(
            shared,
            client,
            access,
            query,
            latest,
            shared.store.running(),
        );
        let data = match is_current || self.source != Source::Operational {
            true => data,
            false => Err(Error::operation_failed(
                "part of the state could not be read; the node's log says why",
            )),
        };
        Notification::update(self.listing.id, data)
    }

    fn changes(&mut self, shared: &Shared, access: Access) -> Option<Content> {
        let (id, interval) = (self.listing.id, self.watch.take());
        let (mut is_incomplete, may_lack_churn) = (interval.is_incomplete, interval.may_lack_churn);
        let mut edits = self
            .edits(shared, interval, &access)
            .unwrap_or_else(|error| {
                warn!(subscription = id, %error, "an update is incomplete");
                is_incomplete = true;
                Vec::new()
            });
        self.access = access;
        edits.retain(|edit| {
            !self
                .options
                .excluded
                .iter()
                .any(|name| name == edit.change.name())
        });
        // The flag alone would tell a limited user that hidden data has changed.
        is_incomplete |= may_lack_churn && (self.access.is_unrestricted() || !edits.is_empty());
        if edits.is_empty() && !is_incomplete {
            return None;
        }
        let patch_id = self.patch_id;
        self.patch_id = patch_id.wrapping_add(1);
        Some(Content::Changes {
            id,
            patch_id,
            edits,
            is_incomplete,
        })
    }

    fn edits(
        &self,
        shared: &Shared,
        interval: Interval,
        access: &Access,
    ) -> Result<Vec<PatchEdit>, Error> {
        let Interval {
            from, to, churn, ..
        } = interval;
        // New rules may show or hide anything.
        let mut slice = if access.is_same(&self.access) {
            Slice::default()
        } else {
            Slice::whole()
        };
        each_difference(&from.root, &to.root, |place, _| {
            slice.add(&place.path(), self.reach)
        });
        churn
            .iter()
            .for_each(|(path, _)| slice.add(path, self.reach));
        let churn = self.selected_churn(shared, &to, &slice, access, churn)?;
        let compare = |slice: &Slice| {
            let old = self.selection(shared, &from, slice, &self.access)?;
            let new = self.selection(shared, &to, slice, access)?;
            Ok(patch::edits(&old, &new, churn.clone()))
        };
        let edits = compare(&slice)?;
        // An entry may only seem to come or go, if what else is selected in it has been cut away.
        let doubtful = Vec::from_iter(
            edits
                .iter()
                .filter(|edit| !slice.holds_all_of(&edit.target)),
        );
        if doubtful.is_empty() {
            return Ok(edits);
        }
        doubtful
            .iter()
            .for_each(|edit| slice.add(&edit.target, Reach::Name));
        compare(&slice)
    }

    /// The churn that the subscriber would have seen. A node that is gone is judged as it last was.
    fn selected_churn(
        &self,
        shared: &Shared,
        latest: &Snapshot,
        slice: &Slice,
        access: &Access,
        churn: Vec<(Path, Touch)>,
    ) -> Result<Vec<(Path, DifferenceKind)>, Error> {
        if churn.is_empty() {
            return Ok(Vec::new());
        }
        let mut with_deleted = latest.clone();
        for (path, touch) in &churn {
            if let Some(node) = &touch.deleted {
                patch::restore(&mut with_deleted.root, &path.steps, node);
            }
        }
        let seen = self.selection(shared, &with_deleted, slice, access)?;
        let churn = churn
            .into_iter()
            .filter(|(path, _)| seen.get(path).is_some());
        Ok(churn.map(|(path, touch)| (path, touch.kind)).collect())
    }

    /// What the subscriber sees of one version, within `slice`.
    fn selection(
        &self,
        shared: &Shared,
        version: &Snapshot,
        slice: &Slice,
        access: &Access,
    ) -> Result<Node, Error> {
        let client = &self.listing.session.connection;
        let visible =
            |place: &Place| !client.is_hung_up() && version.has(place) && access.may_read(place);
        let view = View::new(terms::defaults(self.source)).visible(&visible);
        let root = slice.of(&version.root);
        let selected = self.filter.select(&view, &root, &shared.limits)?;
        Ok(patch::project(&view, &root, &selected))
    }
}

/// Nodes that cannot be followed are left out, but there must be one that can (RFC 8641 section 3.3).
fn check_scope(shared: &Shared, footprint: &[Path], is_operational: bool) -> Result<(), Error> {
    let mut nodes = Vec::from_iter(
        footprint
            .iter()
            .map(|path| path.schema().unwrap_or(shared.schema.root())),
    );
    // Beside other nodes, keys only pick the entry.
    if nodes.iter().any(|node| !node.is_key) {
        nodes.retain(|node| !node.is_key);
    }
    let is_held = |node: &SchemaRef| is_operational || node.config || node.parent().is_none();
    if !nodes.iter().any(is_held) {
        return Err(
            UNCHANGING_SELECTION.error("the filter selects nothing that this datastore can hold")
        );
    }
    if is_operational && !nodes.iter().any(|node| shared.feed.notifiable.has(node)) {
        return Err(ON_CHANGE_UNSUPPORTED.error("the filter selects only state whose changes are not announced, such as counters; subscribe to it periodically"));
    }
    Ok(())
}
