//! The local SIDs, indexed by what their status depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use segue_dataplane::spec::{Behavior, Binding, Relay, Sid};
use segue_policy::{BindingBehavior, BindingSid, Policies, PolicyKey};

use super::pending::Pending;

/// What is remembered of a configured SID. The tables have the rest.
#[derive(Clone, Copy)]
pub struct Configured {
    pub prefix: Ipv6Net,
    pub code: Option<u16>,
    pub is_relay: bool,
    policy: Option<PolicyKey>,
}

/// Configured SIDs by address, and the prefixes of the learned ones.
#[derive(Default)]
pub struct Sids {
    configured: BTreeMap<Ipv6Addr, Configured>,
    by_policy: BTreeSet<(PolicyKey, Ipv6Addr)>,
    /// Those that leave by a given port or connection.
    on_links: BTreeSet<Ipv6Addr>,
    learned: BTreeSet<Ipv6Net>,
}

impl Sids {
    /// The configured SID with this address.
    pub fn get(&self, address: Ipv6Addr) -> Option<Configured> {
        self.configured.get(&address).copied()
    }

    pub(super) fn configure(&mut self, address: Ipv6Addr, sid: Option<Sid>, pending: &mut Pending) {
        if let Some(old) = self.configured.remove(&address) {
            self.on_links.remove(&address);
            old.policy
                .map(|policy| self.by_policy.remove(&(policy, address)));
            pending.hook(old.prefix, true, false);
            pending.sids.insert(old.prefix, None);
        }
        let Some(sid) = sid else { return };
        let (prefix, code) = (sid.prefix, sid.behavior.code());
        let mut new = Configured {
            prefix,
            code,
            is_relay: false,
            policy: None,
        };
        match &sid.behavior {
            Behavior::EndB6Encaps(binding) => new.policy = Some(binding.policy),
            Behavior::EndB6EncapsRelay(binding, _) => {
                (new.policy, new.is_relay) = (Some(binding.policy), true)
            }
            Behavior::EndX { .. }
            | Behavior::EndDx4 { .. }
            | Behavior::EndDx6 { .. }
            | Behavior::EndIl { .. } => {
                self.on_links.insert(address);
            }
            _ => {}
        }
        self.by_policy
            .extend(new.policy.map(|policy| (policy, address)));
        self.configured.insert(address, new);
        pending.hook(prefix, false, true);
        pending.sids.insert(prefix, Some(sid));
    }

    /// Notes that selection has given or taken away the Binding SID at `prefix`.
    pub(super) fn relearn(&mut self, prefix: Ipv6Net, policies: &Policies, pending: &mut Pending) {
        let is = learned_at(policies, prefix).is_some();
        let was = if is {
            !self.learned.insert(prefix)
        } else {
            self.learned.remove(&prefix)
        };
        pending.hook(prefix, was, is);
        pending.learned_sids.insert(prefix);
    }

    /// A configured SID that shares an address with `prefix`.
    pub(super) fn overlapping(&self, prefix: Ipv6Net) -> Option<Ipv6Addr> {
        let inside = self
            .configured
            .range(prefix.network()..=prefix.broadcast())
            .next()
            .map(|(address, _)| *address);
        inside.or_else(|| {
            let mut around = std::iter::successors(prefix.supernet(), Ipv6Net::supernet);
            around.find(|&net| self.has(net)).map(|net| net.network())
        })
    }

    /// Whether a configured SID has exactly this prefix.
    pub(super) fn has(&self, prefix: Ipv6Net) -> bool {
        self.get(prefix.network())
            .is_some_and(|sid| sid.prefix == prefix)
    }

    /// The prefixes of the configured SIDs that are bound to a policy.
    pub(super) fn bound_to(&self, policy: PolicyKey) -> impl Iterator<Item = Ipv6Net> {
        let range = (policy, Ipv6Addr::UNSPECIFIED)..=(policy, Ipv6Addr::from_bits(u128::MAX));
        self.by_policy
            .range(range)
            .filter_map(|(_, address)| Some(self.get(*address)?.prefix))
    }

    /// The prefixes of the SIDs that follow a link's state.
    pub(super) fn on_links(&self) -> impl Iterator<Item = Ipv6Net> {
        self.on_links
            .iter()
            .filter_map(|address| Some(self.get(*address)?.prefix))
    }
}

/// The learned SID with exactly this prefix.
pub(super) fn learned_at(policies: &Policies, prefix: Ipv6Net) -> Option<Sid> {
    let (sid, policy) = policies.binding_sid(prefix.network())?;
    (sid.prefix == prefix).then(|| learned_sid(sid, policy))
}

/// A signalled Binding SID as the tables hold it.
pub fn learned_sid(sid: BindingSid, policy: PolicyKey) -> Sid {
    let binding = Binding {
        policy,
        source_address: None,
        reduced: sid.behavior == BindingBehavior::EncapsReduced,
    };
    let behavior = match sid.behavior {
        BindingBehavior::Encaps | BindingBehavior::EncapsReduced => Behavior::EndB6Encaps(binding),
        BindingBehavior::Relay { argument_length } => Behavior::EndB6EncapsRelay(
            binding,
            Relay {
                argument_length,
                ..Relay::default()
            },
        ),
    };
    // The block matters only to compressed SIDs, which a Binding SID is not.
    Sid {
        prefix: sid.prefix,
        block_length: 0,
        behavior,
    }
}
