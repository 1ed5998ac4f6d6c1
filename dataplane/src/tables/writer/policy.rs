//! Policies, and the prefixes that are steered into them.

use std::net::Ipv6Addr;

use ipnet::IpNet;
use zerocopy::FromZeros;

use super::{Item, Result, Writer};
use crate::region::{Ref, Slice, TableError};
use crate::spec::{self, MAX_SEGMENTS, PolicyKey, SegmentList};
use crate::tables::records::{List, Policy, Steering, policy_key};
use crate::tables::store::Class;

impl Writer {
    /// Adds or changes a policy. Its counter goes on.
    pub fn set_policy(&mut self, key: PolicyKey, policy: &spec::Policy) -> Result {
        self.stage(Item::Policy(key))?;
        let mut lists = Vec::new();
        for (index, path) in (0..).zip(&policy.paths) {
            for list in &path.lists {
                lists.push(self.hold_list(key, index, list)?);
            }
        }
        let settled = match policy.paths.first().map(|best| best.lists.as_slice()) {
            Some([SegmentList { session: None, .. }]) => lists[0].segments,
            _ => Slice::EMPTY,
        };
        let at = self.hold_policy(key)?;
        let new = Policy {
            lists: self.arena.store_slice(&lists)?,
            configured: true.into(),
            drop_upon_invalid: policy.drop_upon_invalid.into(),
            settled,
            ..*self.arena.get(at)
        };
        self.replace_policy(at, new)
    }

    /// Removes a policy.
    pub fn remove_policy(&mut self, key: PolicyKey) -> Result {
        self.stage(Item::Policy(key))?;
        let at = self.root.policies.find(&self.arena, policy_key(key));
        if at.is_null() {
            return Ok(());
        }
        let counter = self.arena.get(at).counter;
        self.replace_policy(
            at,
            Policy {
                counter,
                ..Policy::new_zeroed()
            },
        )
    }

    fn replace_policy(&mut self, at: Ref<Policy>, new: Policy) -> Result {
        let old = std::mem::replace(self.arena.edit(at), new);
        for list in self.arena.take_slice(old.lists) {
            self.arena.take_slice(list.segments);
            self.root.sessions.release(&mut self.arena, list.session);
        }
        if old.configured.is_set() {
            self.release_policy(at)
        } else {
            Ok(())
        }
    }

    fn hold_list(&mut self, key: PolicyKey, path: u32, list: &SegmentList) -> Result<List> {
        let count = list.sids.len();
        if !(1..=MAX_SEGMENTS).contains(&count) {
            let fault =
                format!("policy {key}: a segment list has {count} SIDs, not 1 to {MAX_SEGMENTS}");
            return Err(TableError::Invalid(fault));
        }
        let segments: Vec<_> = list.sids.iter().rev().map(Ipv6Addr::octets).collect();
        Ok(List {
            segments: self.arena.store_slice(&segments)?,
            session: list
                .session
                .map_or(Ok(Ref::NULL), |session| self.hold_session(session))?,
            weight: list.weight.max(1),
            path,
        })
    }

    pub(super) fn hold_policy(&mut self, key: PolicyKey) -> Result<Ref<Policy>> {
        let pool = &mut self.root.pool;
        self.root
            .policies
            .hold(&mut self.arena, policy_key(key), |arena| {
                Ok(Policy {
                    counter: pool.allocate(arena, Class::Counter)?,
                    ..Policy::new_zeroed()
                })
            })
    }

    pub(super) fn release_policy(&mut self, at: Ref<Policy>) -> Result {
        let last = self.root.policies.release(&mut self.arena, at);
        last.map_or(Ok(()), |last| self.retire(Class::Counter, last.counter))
    }

    /// Steers a prefix into a policy.
    pub fn set_steering(&mut self, prefix: IpNet, steering: &spec::Steering) -> Result {
        self.stage(Item::Steering(prefix.trunc()))?;
        let policy = self.hold_policy(steering.policy)?;
        let new = Steering {
            policy,
            reduced: steering.reduced.into(),
            length: prefix.prefix_len(),
            padding: [0; 2],
        };
        if let Some(old) = self
            .root
            .steering
            .insert(&mut self.arena, prefix.into(), new)?
        {
            return self.release_policy(old.policy);
        }
        self.root.prefixes += 1;
        self.note_prefix(prefix);
        Ok(())
    }

    /// Stops steering a prefix.
    pub fn remove_steering(&mut self, prefix: IpNet) -> Result {
        self.stage(Item::Steering(prefix.trunc()))?;
        let Some(old) = self.root.steering.remove(&mut self.arena, prefix.into())? else {
            return Ok(());
        };
        self.root.prefixes -= 1;
        self.note_prefix(prefix);
        self.release_policy(old.policy)
    }
}
