//! Writes what is pending into the idle copy of the tables, and publishes it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Instant;

use ipnet::IpNet;
use segue_dataplane::spec::{self, MAIN_TABLE};
use segue_dataplane::tables::TableError;
use segue_linux::Refused;
use segue_policy::{JudgedPath, Policy, PolicyKey};

use super::environment::Staged;
use super::pending::Pending;
use super::sessions::Sessions;
use super::sids::learned_at;
use super::{Core, Intent};

/// How deep a list may start with a learned Binding SID whose list starts with another.
const BINDING_DEPTH: usize = 4;

/// Why a change cannot be put in force.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Tables(#[from] TableError),
    #[error(transparent)]
    Linux(#[from] Refused),
}

impl Core {
    /// Does all that can fail. After an error nothing is staged, and all is still pending.
    pub(super) fn stage(&mut self) -> Result<(), Failure> {
        self.try_stage().inspect_err(|_| self.writer.abort())
    }

    /// Makes the staged tables the live ones. Returns whether the worker has work to do.
    pub(super) fn publish(&mut self) -> bool {
        self.writer.publish();
        self.admission.all_fit();
        let published = std::mem::take(&mut self.intent.pending);
        if let Err(error) = self.host.apply(published.old_hooks()) {
            tracing::warn!(%error, "cannot give a prefix back to Linux");
        }
        self.watch
            .published(&self.intent, &published, &self.writer.reader());
        published.concerns_worker()
    }

    /// Moves Linux's news into the intent.
    pub(super) fn hear_linux(&mut self) {
        let events = self.monitor.take();
        self.host.follow(&events);
        for event in events {
            self.intent.linux.follow(event, &mut self.intent.pending);
        }
    }

    fn try_stage(&mut self) -> Result<(), Failure> {
        self.stage_host()?;
        self.stage_segments()?;
        // Whether a first SID resolves depends on all of the above.
        self.touch_policies();
        self.select()?;
        self.stage_sessions()?;
        self.stage_policies()?;
        self.host.apply(self.intent.pending.new_hooks())?;
        self.intent.pending.hooks_added();
        Ok(())
    }

    fn stage_host(&mut self) -> Result<(), TableError> {
        let (writer, pending) = (&mut self.writer, &self.intent.pending);
        if pending.settings {
            writer.set_settings(&self.intent.globals.settings)?;
        }
        for (&address, &present) in &pending.local_addresses {
            if present {
                writer.set_local_address(address)?
            } else {
                writer.remove_local_address(address)?
            }
        }
        for (&(table, prefix), route) in &pending.routes {
            match route {
                Some(route) => writer.set_route(table, prefix, route)?,
                None => writer.remove_route(table, prefix)?,
            }
        }
        for (&(ifindex, address), mac) in &pending.neighbours {
            match mac {
                Some(mac) => writer.set_neighbour(ifindex, address, *mac)?,
                None => writer.remove_neighbour(ifindex, address)?,
            }
        }
        if pending.ports {
            self.stage_ports()
        } else {
            Ok(())
        }
    }

    fn stage_ports(&mut self) -> Result<(), TableError> {
        let wanted: BTreeMap<_, _> = self
            .intent
            .ports()
            .map(|port| (port.ifindex, port))
            .collect();
        let present = self.writer.staged().ports();
        for port in present
            .iter()
            .filter(|port| !wanted.contains_key(&port.ifindex))
        {
            self.writer.remove_port(port.ifindex)?;
        }
        wanted
            .values()
            .try_for_each(|port| self.writer.set_port(port))?;
        if present.len() != wanted.len()
            || present
                .iter()
                .any(|port| wanted.get(&port.ifindex) != Some(port))
        {
            self.intent.policies.environment_changed();
        }
        Ok(())
    }

    fn stage_segments(&mut self) -> Result<(), TableError> {
        let (writer, pending) = (&mut self.writer, &self.intent.pending);
        for (name, connection) in &pending.connections {
            match connection {
                Some(connection) => writer.set_connection(name, connection)?,
                None => writer.remove_connection(name)?,
            }
        }
        for (&prefix, sid) in &pending.sids {
            match sid {
                Some(sid) => writer.set_sid(sid)?,
                None => writer.remove_sid(prefix)?,
            }
        }
        for (&prefix, steering) in &pending.steering {
            match steering {
                Some(steering) => writer.set_steering(prefix, steering)?,
                None => writer.remove_steering(prefix)?,
            }
        }
        Ok(())
    }

    /// Marks the policies whose surroundings are pending.
    fn touch_policies(&mut self) {
        let Intent {
            policies,
            pending,
            sids,
            ..
        } = &mut self.intent;
        for &(table, prefix) in pending.routes.keys() {
            if let (MAIN_TABLE, IpNet::V6(prefix)) = (table, prefix) {
                policies.reachability_changed(prefix);
            }
        }
        let addresses = pending
            .local_addresses
            .keys()
            .filter_map(|address| match address {
                IpAddr::V6(address) => Some((*address).into()),
                IpAddr::V4(_) => None,
            });
        for prefix in pending.sids.keys().copied().chain(addresses) {
            policies.reachability_changed(prefix);
            policies.availability_changed(prefix);
        }
        if !pending.connections.is_empty() {
            sids.on_links()
                .for_each(|prefix| policies.reachability_changed(prefix));
        }
    }

    /// Selects anew for the touched policies, and stages the Binding SIDs that this gives and takes.
    fn select(&mut self) -> Result<(), TableError> {
        let Intent {
            policies,
            pending,
            sids,
            locators,
            linux,
            globals,
            ..
        } = &mut self.intent;
        let has_source_address = globals.settings.source_address.is_some();
        // What an attempt that failed had staged is gone.
        let mut relearned = pending.learned_sids.clone();
        for _ in 0..BINDING_DEPTH {
            let selection = policies.select(
                &Staged {
                    tables: self.writer.staged(),
                    has_source_address,
                    locators,
                    sids,
                    linux,
                },
                Instant::now(),
            );
            pending.policies.extend(selection.policies);
            for &prefix in &selection.binding_sids {
                sids.relearn(prefix, policies, pending);
            }
            relearned.extend(selection.binding_sids);
            if relearned.is_empty() {
                break;
            }
            for prefix in std::mem::take(&mut relearned) {
                match learned_at(policies, prefix) {
                    Some(sid) => self.writer.set_sid(&sid)?,
                    // A configured SID may have taken its place.
                    None if sids.has(prefix) => {}
                    None => self.writer.remove_sid(prefix)?,
                }
                policies.reachability_changed(prefix);
            }
        }
        Ok(())
    }

    fn stage_sessions(&mut self) -> Result<(), TableError> {
        self.intent.plan_sessions();
        let (
            writer,
            Intent {
                pending, sessions, ..
            },
        ) = (&mut self.writer, &self.intent);
        for &discriminator in &pending.sessions {
            match sessions.get(discriminator) {
                Some(session) => writer.set_session(&session.config)?,
                None => writer.remove_session(discriminator)?,
            }
        }
        for (&discriminator, reflector) in &pending.reflectors {
            match reflector {
                Some(reflector) => writer.set_reflector(reflector)?,
                None => writer.remove_reflector(discriminator)?,
            }
        }
        pending.allowed_sources().try_for_each(|(source, allowed)| {
            if allowed {
                writer.set_allowed_source(&source)
            } else {
                writer.remove_allowed_source(&source)
            }
        })
    }

    fn stage_policies(&mut self) -> Result<(), TableError> {
        let (
            writer,
            Intent {
                pending,
                policies,
                sessions,
                ..
            },
        ) = (&mut self.writer, &self.intent);
        for &key in &pending.policies {
            match policies.get(key) {
                Some(policy) => writer.set_policy(key, &table_policy(key, policy, sessions))?,
                None => writer.remove_policy(key)?,
            }
        }
        Ok(())
    }
}

impl Intent {
    /// Gives the pending policies and peers their sessions, and then whoever those displaced.
    fn plan_sessions(&mut self) {
        let Pending {
            policies, peers, ..
        } = &self.pending;
        let mut groups: Vec<_> = policies
            .iter()
            .copied()
            .map(Some)
            .chain(peers.then_some(None))
            .collect();
        while !groups.is_empty() {
            for group in groups {
                match group {
                    Some(key) => {
                        self.sessions
                            .monitor(key, self.policies.get(key), &mut self.pending)
                    }
                    None => self.sessions.answer(&self.peers, &mut self.pending),
                }
            }
            groups = self.sessions.take_displaced().into_iter().collect();
            self.pending.policies.extend(groups.iter().flatten());
        }
    }
}

fn table_policy(key: PolicyKey, policy: &Policy, sessions: &Sessions) -> spec::Policy {
    let path = |judged: &JudgedPath| {
        let lists = judged.valid_lists().map(|(_, list)| spec::SegmentList {
            sids: list.sids().to_vec(),
            weight: list.weight,
            session: sessions.of_list(key, &judged.path, list),
        });
        spec::Path {
            lists: lists.collect(),
        }
    };
    spec::Policy {
        paths: policy.valid_paths().map(path).collect(),
        drop_upon_invalid: policy.drops_upon_invalid(),
    }
}
