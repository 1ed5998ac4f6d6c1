//! A headend's path requests: what each says, when to send it, and whether it was answered.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::backoff;
use crate::wire::{
    Diversity, PolicyId, Request, RequestParameters, SegmentList, SrPolicy, Synchronization,
};

const FIRST_WAIT: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// What a policy asks for.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wish {
    /// The constraints. Its ID and its Synchronization sub-TLV are filled in when it is sent.
    pub request: Request,
    /// The disjoint group that it belongs to.
    pub group: Option<String>,
}

/// How far a request has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RequestState {
    /// Not yet sent, or sent a moment ago.
    Pending,
    /// A path for its policy is held.
    Answered,
    /// No path came, or it was withdrawn. The request is repeated at growing intervals.
    Unanswered,
}

pub(crate) struct Entry {
    wish: Wish,
    pub id: u32,
    pub state: RequestState,
    /// How often it was sent since it was last answered or changed.
    pub attempts: u32,
    /// The path to reoptimise, until an answer comes.
    current: Option<Vec<SegmentList>>,
    retry_at: Option<Instant>,
}

#[derive(Default)]
struct Group {
    diversity: Diversity,
    members: BTreeSet<PolicyId>,
}

#[derive(Default)]
pub(crate) struct Requests {
    entries: BTreeMap<PolicyId, Entry>,
    groups: BTreeMap<String, Group>,
    last_id: u32,
    timers: BTreeSet<(Instant, PolicyId)>,
    /// To be announced or, if it has no entry, withdrawn.
    due: BTreeSet<PolicyId>,
}

impl Requests {
    pub fn get(&self, policy: PolicyId) -> Option<&Entry> {
        self.entries.get(&policy)
    }

    pub fn policies(&self) -> impl Iterator<Item = PolicyId> {
        self.entries.keys().copied()
    }

    pub fn set(&mut self, policy: PolicyId, wish: Option<Wish>) {
        if self.get(policy).map(|entry| &entry.wish) == wish.as_ref() {
            return;
        }
        self.set_timer(policy, None);
        let old = self.entries.remove(&policy);
        let old_group = old.as_ref().and_then(|old| old.wish.group.clone());
        let new_group = wish.as_ref().and_then(|wish| wish.group.clone());
        if let Some(wish) = wish {
            let id = old.map_or_else(|| self.next_id(), |old| old.id);
            let state = RequestState::Pending;
            let entry = Entry {
                wish,
                id,
                state,
                attempts: 0,
                current: None,
                retry_at: None,
            };
            self.entries.insert(policy, entry);
        }
        self.due.insert(policy);
        if old_group != new_group {
            if let Some(name) = old_group {
                self.change_group(&name, |group| group.members.remove(&policy));
            }
            if let Some(name) = new_group {
                self.change_group(&name, |group| group.members.insert(policy));
            }
        }
    }

    pub fn set_diversity(&mut self, group: &str, diversity: Diversity) {
        self.change_group(group, |group| {
            std::mem::replace(&mut group.diversity, diversity) != diversity
        });
    }

    /// Every member names the whole group, so all ask again if `change` says that it changed.
    fn change_group(&mut self, name: &str, change: impl FnOnce(&mut Group) -> bool) {
        let mut group = self.groups.remove(name).unwrap_or_default();
        if change(&mut group) {
            for &member in &group.members {
                self.ask_again(member, None);
            }
        }
        if !group.members.is_empty() || group.diversity != Diversity::default() {
            self.groups.insert(name.to_owned(), group);
        }
    }

    fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        self.last_id
    }

    /// Starts afresh; as a reoptimisation if the `current` path is given.
    pub fn ask_again(&mut self, policy: PolicyId, current: Option<Vec<SegmentList>>) {
        self.set_timer(policy, None);
        if let Some(entry) = self.entries.get_mut(&policy) {
            (entry.state, entry.attempts, entry.current) = (RequestState::Pending, 0, current);
            self.due.insert(policy);
        }
    }

    /// A path for `policy` has arrived.
    pub fn answered(&mut self, policy: PolicyId) {
        self.set_timer(policy, None);
        if let Some(entry) = self.entries.get_mut(&policy) {
            (entry.state, entry.attempts, entry.current) = (RequestState::Answered, 0, None);
        }
    }

    /// The last path for `policy` has gone.
    pub fn answer_lost(&mut self, policy: PolicyId, now: Instant) {
        if let Some(entry) = self.entries.get_mut(&policy) {
            (entry.state, entry.current) = (RequestState::Unanswered, None);
            self.set_timer(policy, Some(now + FIRST_WAIT));
        }
    }

    /// The next request to send, or to withdraw if it has no content.
    pub fn pop_due(&mut self) -> Option<(PolicyId, Option<SrPolicy>)> {
        let policy = self.due.pop_first()?;
        Some((policy, self.get(policy).map(|entry| self.content(entry))))
    }

    /// A request from [`Self::pop_due`] went to at least one neighbour.
    pub fn sent(&mut self, policy: PolicyId, now: Instant) {
        if let Some(entry) = self.entries.get_mut(&policy) {
            let wait = backoff::wait(FIRST_WAIT, LONGEST_WAIT, entry.attempts);
            entry.attempts = entry.attempts.saturating_add(1);
            self.set_timer(policy, Some(now + wait));
        }
    }

    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        if !self.due.is_empty() {
            return Some(now);
        }
        self.timers.first().map(|(deadline, _)| *deadline)
    }

    /// Repeats what is overdue. A controller need not repeat an answer that stands: see `has_path`.
    pub fn tick(&mut self, now: Instant, has_path: impl Fn(PolicyId) -> bool) {
        while let Some(&(_, policy)) = self.timers.first().filter(|(at, _)| *at <= now) {
            self.set_timer(policy, None);
            if has_path(policy) {
                self.answered(policy);
            } else if let Some(entry) = self.entries.get_mut(&policy) {
                entry.state = RequestState::Unanswered;
                self.due.insert(policy);
            }
        }
    }

    fn set_timer(&mut self, policy: PolicyId, deadline: Option<Instant>) {
        let Some(entry) = self.entries.get_mut(&policy) else {
            return;
        };
        if let Some(old) = std::mem::replace(&mut entry.retry_at, deadline) {
            self.timers.remove(&(old, policy));
        }
        self.timers
            .extend(deadline.map(|deadline| (deadline, policy)));
    }

    fn content(&self, entry: &Entry) -> SrPolicy {
        let mut request = entry.wish.request.clone();
        request.parameters = Some(RequestParameters {
            id: entry.id,
            reoptimize: entry.current.is_some(),
            ..request.parameters.unwrap_or_default()
        });
        let group = entry
            .wish
            .group
            .as_ref()
            .and_then(|name| self.groups.get(name));
        request.synchronization = group.map(|group| Synchronization {
            diversity: group.diversity,
            request_ids: group
                .members
                .iter()
                .filter_map(|&member| Some(self.get(member)?.id))
                .collect(),
        });
        let segment_lists = entry.current.clone().unwrap_or_default();
        SrPolicy {
            request,
            segment_lists,
            ..SrPolicy::default()
        }
    }
}
