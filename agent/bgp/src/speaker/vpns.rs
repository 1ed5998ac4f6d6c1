//! The speaker as a provider edge: unicast and VPN routes in, a VPN's own prefixes out.
//!
//! Where a method takes `resolves`, that says whether the node has a route to an address.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use super::Speaker;
use crate::requests::Wish;
use crate::routes::{ImportStatus, RouteChange};
use crate::vpn::{News, Vpn};
use crate::wire::PolicyId;

impl Speaker {
    /// Takes new settings for the VPNs that are named. No session is reset.
    pub fn configure_vpns(&mut self, vpns: impl IntoIterator<Item = (Arc<str>, Vpn)>) {
        let split = |(name, vpn): (Arc<str>, Vpn)| ((name.clone(), vpn.import), (name, vpn.export));
        let (imports, exports): (Vec<_>, Vec<_>) = vpns.into_iter().map(split).unzip();
        self.tables.routes.retarget(imports);
        let news = self.tables.exports.configure(exports);
        self.export(&news);
    }

    /// How near the VPNs are to [their limit](crate::Options::max_imported_routes).
    pub fn import_status(&self) -> ImportStatus {
        self.tables.routes.import_status()
    }

    /// Whether `vpn` announces its prefixes.
    pub fn exports(&self, vpn: &str) -> bool {
        self.tables.exports.contains(vpn)
    }

    /// Gives all the prefixes of a VPN that [exports](Self::exports) them.
    pub fn set_prefixes(&mut self, vpn: &str, prefixes: impl IntoIterator<Item = IpNet>) {
        let news = (self.tables.exports).set_prefixes(vpn, prefixes.into_iter().collect());
        self.export(&news);
    }

    fn export(&mut self, news: &[News]) {
        for peer in self.peers.values_mut() {
            peer.export(news.iter().cloned());
        }
    }

    /// Whether [`Self::take_routes`] has anything to give.
    pub fn has_routes(&self) -> bool {
        self.tables.routes.has_changes()
    }

    /// Takes up to `most` changes to the best routes of the VPNs and the main table.
    pub fn take_routes(
        &mut self,
        most: usize,
        resolves: impl Fn(IpAddr) -> bool,
    ) -> Vec<RouteChange> {
        self.tables.routes.take(most, &resolves)
    }

    /// Every best route, as a new [`RouteJournal`](crate::RouteJournal) needs them; or `None` while
    /// [`Self::take_routes`] has changes to give.
    pub fn all_routes(&mut self, resolves: impl Fn(IpAddr) -> bool) -> Option<Vec<RouteChange>> {
        (!self.has_routes()).then(|| self.tables.routes.all(&resolves))
    }

    /// Whether [`Self::review_routes`] could change anything.
    pub fn has_contested_routes(&self) -> bool {
        self.tables.routes.has_contests()
    }

    /// Chooses anew among rival routes, where one's node has become reachable or unreachable.
    pub fn review_routes(&mut self, resolves: impl Fn(IpAddr) -> bool) {
        self.tables.routes.review(&resolves);
    }

    /// Says what to request for the next hop of each route that has `color`, if anything.
    pub fn set_on_demand(&mut self, color: u32, wish: Option<Wish>) {
        self.tables.routes.demand_mut().set_template(color, wish);
    }

    /// The policies of `color` that imported routes want, and how many do.
    pub fn wanted_policies(&self, color: u32) -> impl Iterator<Item = (PolicyId, usize)> {
        self.tables.routes.demand().wanted(color)
    }
}
