//! IPv6 forwarding, whose switches in Linux reach further than the link that they are for.

use std::collections::{BTreeSet, HashSet};
use std::io;

use super::Host;
use crate::LinkKind;
use crate::kernel::sysctl::Sysctl;

const ALL: &str = "all";
/// The `accept_ra` of a link that keeps its advertised routes on a router.
const EVEN_AS_ROUTER: u32 = 2;

/// The links that accept advertised routes even as routers, for the moment.
#[must_use]
pub(super) struct Spared {
    hosts: Vec<String>,
    outcome: io::Result<()>,
}

impl Spared {
    pub fn end(self) -> io::Result<()> {
        let restore = |name: &String| Sysctl::ACCEPT_RA.write(name, 1);
        (self.hosts.iter().map(restore)).fold(self.outcome, Result::and)
    }
}

impl Host {
    /// Before Linux 6.17 only a global switch makes the kernel forward IPv6.
    pub(super) fn sync_global_forwarding(&mut self) -> io::Result<()> {
        if Sysctl::FORCE_FORWARDING.read(ALL)?.is_some() {
            return Ok(());
        }
        let switch = Sysctl::IPV6_FORWARDING;
        let needed = (self.interfaces.values()).any(|it| it.ipv6_forwarding == Some(true));
        match (needed, switch.read(ALL)?) {
            (true, Some(0)) => self.ledger.remember(ALL, &switch.to_string(), 0),
            (false, _) if self.ledger.forget(ALL, &switch.to_string()).is_some() => {}
            _ => return Ok(()),
        }
        // The switch also overwrites every link's role.
        let mut roles = Vec::new();
        for name in self.links.keys().map(String::as_str).chain(["default"]) {
            roles.extend(switch.read(name)?.map(|role| (name, role)));
        }
        let spared = self.spare_advertised_routes(&[ALL].into());
        let changed = (switch.write(ALL, needed.into()))
            .and_then(|()| (roles.iter()).try_for_each(|(name, role)| switch.write(name, *role)));
        changed.and(spared.end())
    }

    /// The links that must not forward, but from which the global switch would have Linux do so.
    pub(super) fn links_to_fence(&self) -> io::Result<BTreeSet<String>> {
        let (switch, mut names) = (Sysctl::IPV6_FORWARDING, BTreeSet::new());
        if !switch.is_on(ALL)? {
            return Ok(names);
        }
        let is_our_doing = self.ledger.original(ALL, &switch.to_string()).is_some();
        for link in self.links.values() {
            let must_not = match self
                .interfaces
                .get(&link.name)
                .and_then(|it| it.ipv6_forwarding)
            {
                Some(forwards) => !forwards,
                None => is_our_doing && switch.read(&link.name)? == Some(0),
            };
            // A rule for `lo` is about what the host sends; one for a VRF comes before its addresses.
            let is_apart = self.vrf_table(link).is_some() || self.vpns.of(&link.name).is_some();
            if must_not && link.kind != LinkKind::Loopback && !is_apart {
                names.insert(link.name.clone());
            }
        }
        Ok(names)
    }

    /// Whether Linux forwards IPv6 from a link that has no fence.
    pub(super) fn switches_forward_ipv6(name: &str) -> io::Result<bool> {
        Ok(Sysctl::IPV6_FORWARDING.is_on(ALL)? || Sysctl::FORCE_FORWARDING.is_on(name)?)
    }

    /// When one link becomes a router, Linux deletes the advertised routes of all links, unless they
    /// accept them even as routers. To a link that is a host, saying so for a moment changes nothing.
    pub(super) fn spare_advertised_routes(&self, new_routers: &HashSet<&str>) -> Spared {
        let mut hosts = Vec::new();
        let names = self.links.keys().take_while(|_| !new_routers.is_empty());
        let mut others = names.filter(|name| !new_routers.contains(name.as_str()));
        let outcome = others.try_for_each(|name| {
            if Sysctl::ACCEPT_RA.read(name)? == Some(1) && !Sysctl::IPV6_FORWARDING.is_on(name)? {
                Sysctl::ACCEPT_RA.write(name, EVEN_AS_ROUTER)?;
                hosts.push(name.clone());
            }
            Ok(())
        });
        Spared { hosts, outcome }
    }
}
