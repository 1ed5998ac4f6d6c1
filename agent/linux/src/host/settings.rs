//! A link's single values: its state, its MTU and its sysctls.

use std::collections::{HashMap, HashSet};
use std::{fmt, io};

use super::{Host, Interface, Subject};
use crate::Link;
use crate::kernel::link;
use crate::kernel::sysctl::Sysctl;
use crate::netlink::Failure;

#[derive(Clone, Copy)]
enum Setting {
    Mtu,
    Enabled,
    Sysctl(Sysctl),
}

/// Its name in the ledger and in messages.
impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mtu => f.write_str("mtu"),
            Self::Enabled => f.write_str("enabled"),
            Self::Sysctl(sysctl) => sysctl.fmt(f),
        }
    }
}

/// In the order of application. The MTU is first, as Linux refuses IPv6 below 1280.
fn wanted(config: Option<&Interface>, is_ruled: bool) -> [(Setting, Option<u32>); 10] {
    let flag = |read: fn(&Interface) -> Option<bool>| config.and_then(read).map(u32::from);
    let has_ipv4 = |it: &Interface| {
        it.addresses
            .iter()
            .any(|net| net.addr().is_ipv4())
            .then_some(true)
    };
    let sysctl = |sysctl, value| (Setting::Sysctl(sysctl), value);
    [
        (Setting::Mtu, config.and_then(|it| it.mtu)),
        sysctl(Sysctl::DISABLE_IPV6, flag(|it| Some(!it.ipv6_enabled?))),
        sysctl(Sysctl::IPV6_FORWARDING, flag(|it| it.ipv6_forwarding)),
        sysctl(Sysctl::FORCE_FORWARDING, flag(|it| it.ipv6_forwarding)),
        sysctl(Sysctl::IPV4_FORWARDING, flag(|it| it.ipv4_forwarding)),
        // Otherwise removing our address would remove other people's in the same subnet.
        sysctl(Sysctl::PROMOTE_SECONDARIES, flag(has_ipv4)),
        // For a VPN without a VRF, ARP must go by this link's addresses and not by the main table.
        sysctl(Sysctl::RP_FILTER, is_ruled.then_some(0)),
        sysctl(Sysctl::ACCEPT_LOCAL, is_ruled.then_some(1)),
        sysctl(Sysctl::ARP_IGNORE, is_ruled.then_some(1)),
        (Setting::Enabled, flag(|it| Some(it.enabled))),
    ]
}

impl Host {
    /// Returns the links that it brought up. It takes one setting at a time, as IPv6 forwarding
    /// costs a visit to every link, for however many it is set.
    pub(super) fn sync_settings(&mut self, links: &[Link]) -> Vec<u32> {
        let rows = Vec::from_iter(links.iter().map(|link| {
            let is_ruled = self.ruled_table(&link.name).is_some();
            (link, wanted(self.interfaces.get(&link.name), is_ruled))
        }));
        let mut outcome = Ok(());
        for (column, (setting, _)) in wanted(None, false).into_iter().enumerate() {
            let values = rows.iter().map(|(link, row)| (*link, row[column].1));
            let mut routers = HashSet::new();
            if let Setting::Sysctl(Sysctl::IPV6_FORWARDING) = setting {
                let new = (values.clone()).filter(|&(link, it)| self.becomes_router(link, it));
                routers.extend(new.map(|(link, _)| &*link.name));
            }
            let spared = self.spare_advertised_routes(&routers);
            values.for_each(|(link, value)| self.sync_setting(link, setting, value));
            outcome = outcome.and(spared.end());
        }
        if !links.is_empty()
            && let Err(error) = outcome.and(self.sync_global_forwarding())
        {
            let failure = error.into();
            for link in links {
                let subject = Subject::Interface(link.name.clone());
                self.faults.fail(subject, "set IPv6 forwarding", &failure);
            }
        }
        let is_wanted = |link: &Link| self.interfaces.get(&link.name).is_some_and(|it| it.enabled);
        let raised = links.iter().filter(|link| !link.enabled && is_wanted(link));
        raised.map(|link| link.ifindex).collect()
    }

    fn becomes_router(&self, link: &Link, wanted: Option<u32>) -> bool {
        let switch = Sysctl::IPV6_FORWARDING;
        let value = wanted.or_else(|| self.ledger.original(&link.name, &switch.to_string()));
        value.is_some_and(|value| value != 0 && switch.read(&link.name).ok() != Some(Some(value)))
    }

    /// Moves the earlier settings of renamed links to their new names, so that they are put back.
    /// Otherwise a link would go on forwarding, without the rules that its old name had.
    pub(super) fn follow_renames(&mut self, known: &HashSet<(u32, String)>) {
        let old_names =
            HashMap::<_, _>::from_iter(known.iter().map(|(index, name)| (*index, name)));
        let mut moved = Vec::new();
        for link in self.links.values() {
            let Some(old) = old_names
                .get(&link.ifindex)
                .filter(|old| ***old != link.name)
            else {
                continue;
            };
            for setting in wanted(None, false).map(|(setting, _)| setting.to_string()) {
                let value = self.ledger.forget(old, &setting);
                moved.extend(value.map(|value| (&link.name, setting, value)));
            }
        }
        // Only now, as two links may have swapped names.
        for (name, setting, value) in moved {
            self.ledger.forget(name, &setting);
            self.ledger.remember(name, &setting, value);
        }
    }

    fn sync_setting(&mut self, link: &Link, setting: Setting, wanted: Option<u32>) {
        if let Err(failure) = self.try_sync_setting(link, setting, wanted) {
            let action = match wanted {
                Some(value) => format!("set {setting} to {value}"),
                None => format!("restore {setting}"),
            };
            let subject = Subject::Interface(link.name.clone());
            self.faults.fail(subject, action, &failure);
        }
    }

    fn try_sync_setting(
        &mut self,
        link: &Link,
        setting: Setting,
        wanted: Option<u32>,
    ) -> Result<(), Failure> {
        let name = setting.to_string();
        let Some(value) = wanted.or_else(|| self.ledger.forget(&link.name, &name)) else {
            return Ok(());
        };
        let Some(current) = read(link, setting)?.filter(|current| *current != value) else {
            return Ok(());
        };
        // Taking a link down unasked could cut the operator off.
        if wanted.is_some() && !matches!((setting, current), (Setting::Enabled, 0)) {
            self.ledger.remember(&link.name, &name, current);
        }
        match setting {
            Setting::Mtu => self.netlink.request(link::set_mtu(link.ifindex, value)),
            Setting::Enabled => (self.netlink).request(link::set_enabled(link.ifindex, value != 0)),
            Setting::Sysctl(sysctl) => Ok(sysctl.write(&link.name, value)?),
        }
    }

    /// The MTU that returns when an interface's is no longer configured.
    pub(super) fn original_mtu(&self, interface: &str) -> Option<u32> {
        self.ledger.original(interface, &Setting::Mtu.to_string())
    }
}

/// `None` if this kernel or this link has no such setting.
fn read(link: &Link, setting: Setting) -> io::Result<Option<u32>> {
    match setting {
        Setting::Mtu => Ok(Some(link.mtu)),
        Setting::Enabled => Ok(Some(link.enabled.into())),
        Setting::Sysctl(sysctl) => sysctl.read(&link.name),
    }
}
