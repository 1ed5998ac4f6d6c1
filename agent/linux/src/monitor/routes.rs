//! All of Linux's routes to each prefix, and which of them wins.

use std::collections::HashMap;

use super::Event;
use crate::kernel::route::Key;
use crate::{Route, RouteKind};

/// The notification does not say enough to update our copy.
#[derive(Debug, PartialEq)]
pub struct Uncertain;

#[derive(Default)]
pub struct Routes(HashMap<Key, Vec<Route>>);

impl Routes {
    /// Among equal metrics Linux uses the route that it dumps first.
    pub fn new(dump: Vec<(Key, Route)>) -> Self {
        let mut routes = Self::default();
        for (key, route) in dump {
            routes.rivals(key).push(route);
        }
        routes
    }

    pub fn extend(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    /// A second route with the same metric may go before the first, after it, or merge with it.
    pub fn add(
        &mut self,
        key: Key,
        new: Route,
        replaces: bool,
        events: &mut Vec<Event>,
    ) -> Result<(), Uncertain> {
        let before = self.best(&key).cloned();
        let rivals = self.rivals(key);
        let mut equals = rivals.iter_mut().filter(|old| old.metric == new.metric);
        match (equals.next(), equals.next()) {
            (None, _) => rivals.push(new),
            (Some(old), None) if replaces || *old == new => *old = new,
            _ => return Err(Uncertain),
        }
        self.report(key, before.as_ref(), events);
        Ok(())
    }

    /// A route that we do not know as a whole may be one next hop of several.
    pub fn remove(
        &mut self,
        key: Key,
        old: &Route,
        events: &mut Vec<Event>,
    ) -> Result<(), Uncertain> {
        let before = self.best(&key).cloned();
        let Some(rivals) = self.0.get_mut(&key) else {
            return Ok(());
        };
        let position = rivals.iter().position(|route| route == old);
        rivals.remove(position.ok_or(Uncertain)?);
        if rivals.is_empty() {
            self.0.remove(&key);
        }
        self.report(key, before.as_ref(), events);
        Ok(())
    }

    /// Reports what changes if `fresh` takes our place.
    pub fn compare(&self, fresh: &Self, events: &mut Vec<Event>) {
        let gone = self.0.keys().filter(|key| !fresh.0.contains_key(key));
        for key in gone.chain(fresh.0.keys()) {
            fresh.report(*key, self.best(key), events);
        }
    }

    fn rivals(&mut self, key: Key) -> &mut Vec<Route> {
        self.0.entry(key).or_insert_with(|| Vec::with_capacity(1))
    }

    fn best(&self, key: &Key) -> Option<&Route> {
        (self.0.get(key)?.iter())
            .filter(|route| !matches!(&route.kind, RouteKind::Unicast(hops) if hops.is_empty()))
            .min_by_key(|route| route.metric)
    }

    fn report(&self, key: Key, before: Option<&Route>, events: &mut Vec<Event>) {
        let best = self.best(&key);
        if best != before {
            events.push(Event::Route {
                table: key.0,
                prefix: key.1,
                route: best.cloned(),
            });
        }
    }
}
