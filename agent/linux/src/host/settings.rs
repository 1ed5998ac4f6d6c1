//! A link's single values: its state, its MTU and its sysctls.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::{Host, Interface, Subject};
use crate::Link;
use crate::kernel::link;
use crate::netlink::Failure;

const IPV4_CONF: &str = "/proc/sys/net/ipv4/conf";
const IPV6_CONF: &str = "/proc/sys/net/ipv6/conf";

#[derive(Clone, Copy)]
enum Setting {
    Mtu,
    Enabled,
    /// A folder of per-interface sysctls, and a name in it.
    Sysctl(&'static str, &'static str),
}

impl Setting {
    fn name(self) -> String {
        match self {
            Self::Mtu => "mtu".into(),
            Self::Enabled => "enabled".into(),
            Self::Sysctl(IPV4_CONF, name) => format!("ipv4.{name}"),
            Self::Sysctl(_, name) => format!("ipv6.{name}"),
        }
    }
}

/// In the order of application. The MTU is first, as Linux refuses IPv6 below 1280.
fn wanted(config: Option<&Interface>) -> [(Setting, Option<u32>); 7] {
    use Setting::{Enabled, Mtu, Sysctl};
    let flag = |read: fn(&Interface) -> Option<bool>| config.and_then(read).map(u32::from);
    let has_ipv4 = |it: &Interface| {
        it.addresses
            .iter()
            .any(|net| net.addr().is_ipv4())
            .then_some(true)
    };
    [
        (Mtu, config.and_then(|it| it.mtu)),
        (
            Sysctl(IPV6_CONF, "disable_ipv6"),
            flag(|it| Some(!it.ipv6_enabled?)),
        ),
        (
            Sysctl(IPV6_CONF, "forwarding"),
            flag(|it| it.ipv6_forwarding),
        ),
        (
            Sysctl(IPV6_CONF, "force_forwarding"),
            flag(|it| it.ipv6_forwarding),
        ),
        (
            Sysctl(IPV4_CONF, "forwarding"),
            flag(|it| it.ipv4_forwarding),
        ),
        // Otherwise removing our address would remove other people's in the same subnet.
        (Sysctl(IPV4_CONF, "promote_secondaries"), flag(has_ipv4)),
        (Enabled, flag(|it| Some(it.enabled))),
    ]
}

impl Host {
    /// Returns whether it brought the link up.
    pub(super) fn sync_settings(&mut self, link: &Link) -> bool {
        let config = self.interfaces.get(&link.name);
        let raises = !link.enabled && config.is_some_and(|config| config.enabled);
        for (setting, value) in wanted(config) {
            if let Err(failure) = self.sync_setting(link, setting, value) {
                let action = match value {
                    Some(value) => format!("set {} to {value}", setting.name()),
                    None => format!("restore {}", setting.name()),
                };
                let subject = Subject::Interface(link.name.clone());
                self.faults.fail(subject, action, &failure);
            }
        }
        if let Err(error) = self.sync_global_forwarding() {
            let subject = Subject::Interface(link.name.clone());
            self.faults
                .fail(subject, "set IPv6 forwarding", &error.into());
        }
        raises
    }

    fn sync_setting(
        &mut self,
        link: &Link,
        setting: Setting,
        wanted: Option<u32>,
    ) -> Result<(), Failure> {
        let name = setting.name();
        let Some(value) = wanted.or_else(|| self.ledger.forget(&link.name, &name)) else {
            return Ok(());
        };
        let Some(current) = read(link, setting).filter(|current| *current != value) else {
            return Ok(());
        };
        // Taking a link down unasked could cut the operator off.
        if wanted.is_some() && !matches!((setting, current), (Setting::Enabled, 0)) {
            self.ledger.remember(&link.name, &name, current);
        }
        match setting {
            Setting::Mtu => self.netlink.request(link::set_mtu(link.ifindex, value)),
            Setting::Enabled => (self.netlink).request(link::set_enabled(link.ifindex, value != 0)),
            Setting::Sysctl(folder, name) => Ok(write(&sysctl(folder, &link.name, name), value)?),
        }
    }

    /// Before Linux 6.17 only a global switch makes the kernel forward IPv6.
    fn sync_global_forwarding(&mut self) -> io::Result<()> {
        if sysctl(IPV6_CONF, "all", "force_forwarding").exists() {
            return Ok(());
        }
        let switch = sysctl(IPV6_CONF, "all", "forwarding");
        let needed = (self.interfaces.values()).any(|it| it.ipv6_forwarding == Some(true));
        let value = match (needed, read_sysctl(&switch)) {
            (true, Some(0)) => 1,
            (false, _) if self.ledger.forget("all", "ipv6.forwarding").is_some() => 0,
            _ => return Ok(()),
        };
        if needed {
            self.ledger.remember("all", "ipv6.forwarding", 0);
        }
        // The switch also overwrites every interface's choice between host and router.
        let names = self.links.keys().map(String::as_str).chain(["default"]);
        let paths = names.map(|name| sysctl(IPV6_CONF, name, "forwarding"));
        let roles: Vec<_> = paths
            .filter_map(|path| Some((read_sysctl(&path)?, path)))
            .collect();
        write(&switch, value)?;
        roles.iter().try_for_each(|(role, path)| write(path, *role))
    }
}

/// `None` if this kernel or this link has no such setting.
fn read(link: &Link, setting: Setting) -> Option<u32> {
    match setting {
        Setting::Mtu => Some(link.mtu),
        Setting::Enabled => Some(link.enabled.into()),
        Setting::Sysctl(folder, name) => read_sysctl(&sysctl(folder, &link.name, name)),
    }
}

fn sysctl(folder: &str, interface: &str, name: &str) -> PathBuf {
    [folder, interface, name].iter().collect()
}

fn read_sysctl(path: &Path) -> Option<u32> {
    fs::read_to_string(path).ok()?.trim().parse().ok()
}

fn write(path: &Path, value: u32) -> io::Result<()> {
    fs::write(path, value.to_string())
}
