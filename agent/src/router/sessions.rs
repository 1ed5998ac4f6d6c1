//! Which BFD sessions there are, and their discriminators.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv6Addr;
use std::sync::Arc;

use segue_dataplane::bfd::{Kind, SessionConfig, SessionStatus, Timers};
use segue_dataplane::tables::Reader;
use segue_policy::{
    CandidatePath, JudgedPath, Liveness, Origin, PathId, Policy, PolicyKey, Protocol, SegmentList,
};

use super::pending::Pending;
use crate::config::bfd::{self, Peer};

/// With this many sessions running, learned lists get no more: a neighbour must not fill the tables.
pub const SESSION_LIMIT: usize = 10_000;

/// What a session is for. It keeps its discriminator, and so its state, while its owner lasts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Peer(Arc<str>),
    /// A configured list, by name.
    Named(PolicyKey, PathId, Arc<str>),
    /// A learned list, which has nothing but its SIDs to be known by.
    Learned(PolicyKey, PathId, Vec<Ipv6Addr>),
}

impl Owner {
    fn of(policy: PolicyKey, path: &CandidatePath, list: &SegmentList) -> Self {
        match &list.name {
            Some(name) => Self::Named(policy, path.id(), name.clone()),
            None => Self::Learned(policy, path.id(), list.sids().to_vec()),
        }
    }

    /// The policy whose list this is; `None` for a peer.
    pub fn policy(&self) -> Option<PolicyKey> {
        match self {
            Self::Peer(_) => None,
            Self::Named(policy, ..) | Self::Learned(policy, ..) => Some(*policy),
        }
    }
}

/// A session that the worker is to run.
pub struct Session {
    pub owner: Owner,
    pub config: SessionConfig,
    /// Shown in state, and never sent.
    pub required_min_echo_rx: Option<u32>,
    wish: Option<Wish>,
}

/// A discriminator that was asked for.
#[derive(Clone, Copy, PartialEq)]
enum Wish {
    /// It displaces whoever has it. The rules see to it that no two are configured alike.
    Configured(u32),
    /// It is granted if it is free.
    Signalled(u32),
}

/// Every session, by discriminator.
pub struct Sessions {
    sessions: BTreeMap<u32, Session>,
    /// The discriminators of each policy's sessions, and under `None` those of the peers.
    groups: HashMap<Option<PolicyKey>, Vec<u32>>,
    /// The groups that lost a discriminator to a configured one, and need another.
    displaced: BTreeSet<Option<PolicyKey>>,
    /// During adoption, the discriminators under which the worker probes each policy's lists.
    inherited: HashMap<(PolicyKey, Vec<Ipv6Addr>), Vec<u32>>,
    salt: Vec<u8>,
}

impl Sessions {
    pub(super) fn new() -> Self {
        // Allocation must be hard to guess, yet the same for the agent that adopts our worker.
        let salt = std::fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        Self {
            sessions: BTreeMap::new(),
            groups: HashMap::new(),
            displaced: BTreeSet::new(),
            inherited: HashMap::new(),
            salt,
        }
    }

    /// The session with this discriminator.
    pub fn get(&self, discriminator: u32) -> Option<&Session> {
        self.sessions.get(&discriminator)
    }

    /// All sessions, by ascending discriminator.
    pub fn iter(&self) -> impl Iterator<Item = &Session> {
        self.sessions.values()
    }

    /// The discriminator of the session that monitors a list.
    pub fn of_list(
        &self,
        policy: PolicyKey,
        path: &CandidatePath,
        list: &SegmentList,
    ) -> Option<u32> {
        path.liveness.as_ref()?;
        let owner = Owner::of(policy, path, list);
        let mut group = self.groups.get(&Some(policy))?.iter().copied();
        group.find(|&discriminator| {
            self.get(discriminator)
                .is_some_and(|session| session.owner == owner)
        })
    }

    /// Has learned lists take up these running sessions. Which of them got a signalled
    /// discriminator depended on the order of their arrival, so it cannot be worked out again.
    pub(super) fn inherit<'a>(&mut self, running: impl IntoIterator<Item = &'a SessionConfig>) {
        self.inherited = HashMap::new();
        for config in running {
            if let Some((color, endpoint)) = config.policy() {
                let sids = config.segments().iter().map(|&sid| sid.into()).collect();
                let list = self.inherited.entry((PolicyKey { color, endpoint }, sids));
                list.or_default().push(config.discriminator);
            }
        }
    }

    fn heirloom(&self, session: &Session) -> Option<u32> {
        let Owner::Learned(policy, _, sids) = &session.owner else {
            return None;
        };
        // Several paths of a policy may have the same list.
        let running = self.inherited.get(&(*policy, sids.clone()))?.iter();
        let free = running.copied().filter(|&old| self.get(old).is_none());
        let allocated = self.allocate(&session.owner);
        free.max_by_key(|&old| (old == allocated, session.wish == Some(Wish::Signalled(old))))
    }

    pub(super) fn take_displaced(&mut self) -> BTreeSet<Option<PolicyKey>> {
        std::mem::take(&mut self.displaced)
    }

    /// Makes the policy's sessions those that its paths now ask for.
    pub(super) fn monitor(
        &mut self,
        key: PolicyKey,
        policy: Option<&Policy>,
        pending: &mut Pending,
    ) {
        let of_paths = |policy: &Policy| {
            let paths = policy.paths().iter();
            paths
                .filter_map(|path| self.of_path(key, path, policy.wait_to_restore()))
                .flatten()
                .collect()
        };
        self.replace(Some(key), policy.map(of_paths).unwrap_or_default(), pending);
    }

    fn of_path(
        &self,
        key: PolicyKey,
        judged: &JudgedPath,
        wait_to_restore: u32,
    ) -> Option<Vec<Session>> {
        let path = &judged.path;
        let liveness = path.liveness.as_ref()?;
        let of_list = |(_, list)| {
            session(
                Owner::of(key, path, list),
                probes(key, liveness, list, wait_to_restore)?,
                liveness,
            )
        };
        let mut sessions: Vec<_> = judged.probed_lists().filter_map(of_list).collect();
        // The path's discriminator is for its first list, but stays with one that has it already.
        let holder = liveness
            .my_discriminator
            .and_then(|wanted| self.get(wanted));
        let holder = sessions
            .iter()
            .position(|session| holder.is_some_and(|holder| holder.owner == session.owner));
        sessions.get_mut(holder.unwrap_or(0))?.wish =
            liveness.my_discriminator.map(match path.origin {
                Origin::Configuration => Wish::Configured,
                Origin::Bgp => Wish::Signalled,
            });
        Some(sessions)
    }

    /// Makes the tail-end sessions those of `peers`.
    pub(super) fn answer(&mut self, peers: &BTreeMap<Arc<str>, Peer>, pending: &mut Pending) {
        let wanted = peers.iter().filter_map(|(name, peer)| {
            let config = SessionConfig::peer(0, peer.address, peer.local_address);
            let wish = peer.liveness.my_discriminator.map(Wish::Configured);
            Some(Session {
                wish,
                ..session(Owner::Peer(name.clone()), config, &peer.liveness)?
            })
        });
        self.replace(None, wanted.collect(), pending);
    }

    fn replace(
        &mut self,
        group: Option<PolicyKey>,
        mut wanted: Vec<Session>,
        pending: &mut Pending,
    ) {
        let before = self.groups.remove(&group).unwrap_or_default();
        pending.sessions.extend(&before);
        let before = before
            .into_iter()
            .filter_map(|discriminator| self.sessions.remove(&discriminator));
        let before: HashMap<_, _> = before
            .map(|old| (old.owner, (old.wish, old.config.discriminator)))
            .collect();
        let kept = |session: &Session| {
            let &(wish, discriminator) = before.get(&session.owner)?;
            (wish == session.wish).then_some(discriminator)
        };
        // A path may signal one list twice.
        let mut owners = HashSet::new();
        wanted.retain(|session| owners.insert(session.owner.clone()));
        // Running sessions go first, so that no newcomer takes their discriminators.
        wanted.sort_by_key(|session| kept(session).is_none());
        for mut session in wanted {
            let count = self.sessions.len().max(self.inherited.len());
            let is_over_limit =
                matches!(session.owner, Owner::Learned(..)) && count >= SESSION_LIMIT;
            let discriminator = match kept(&session).or_else(|| self.heirloom(&session)) {
                Some(discriminator) => discriminator,
                None if is_over_limit => continue,
                None => self
                    .grant(session.wish)
                    .unwrap_or_else(|| self.allocate(&session.owner)),
            };
            session.config.discriminator = discriminator;
            self.sessions.insert(discriminator, session);
            self.groups.entry(group).or_default().push(discriminator);
            pending.sessions.insert(discriminator);
        }
    }

    fn grant(&mut self, wish: Option<Wish>) -> Option<u32> {
        match wish? {
            Wish::Signalled(discriminator) => {
                (!self.sessions.contains_key(&discriminator)).then_some(discriminator)
            }
            Wish::Configured(discriminator) => {
                if let Some(holder) = self.sessions.remove(&discriminator) {
                    let group = holder.owner.policy();
                    self.groups
                        .entry(group)
                        .or_default()
                        .retain(|&held| held != discriminator);
                    self.displaced.insert(group);
                }
                Some(discriminator)
            }
        }
    }

    fn allocate(&self, owner: &Owner) -> u32 {
        let mut hasher = DefaultHasher::new();
        (&self.salt, owner).hash(&mut hasher);
        let mut discriminator = hasher.finish() as u32;
        while discriminator == 0 || self.sessions.contains_key(&discriminator) {
            discriminator = discriminator.wrapping_add(1);
        }
        discriminator
    }
}

/// A session as the worker last left it.
pub fn session_status(tables: &Reader, discriminator: u32) -> SessionStatus {
    tables
        .read()
        .session(discriminator)
        .map(|(_, shared)| shared.status())
        .unwrap_or_default()
}

fn probes(
    key: PolicyKey,
    liveness: &Liveness,
    list: &SegmentList,
    wait_to_restore_ms: u32,
) -> Option<SessionConfig> {
    let kind = match liveness.protocol {
        Protocol::Bfd => Kind::Bfd,
        Protocol::Sbfd => Kind::Sbfd,
    };
    let peer = liveness.peer(key.endpoint)?;
    let mut config =
        SessionConfig::along(kind, 0, peer, (key.color, key.endpoint), list.sids()).ok()?;
    config.wait_to_restore_ms = wait_to_restore_ms;
    Some(config)
}

fn session(owner: Owner, mut config: SessionConfig, liveness: &Liveness) -> Option<Session> {
    config.your_discriminator = liveness.your_discriminator.unwrap_or(0);
    config.timers = Timers {
        desired_min_tx: liveness.desired_min_tx,
        required_min_rx: liveness.required_min_rx,
    };
    config.detect_multiplier = liveness.detect_multiplier;
    config.key = bfd::key(liveness.authentication.as_ref())?;
    Some(Session {
        owner,
        config,
        required_min_echo_rx: liveness.required_min_echo_rx,
        wish: None,
    })
}
