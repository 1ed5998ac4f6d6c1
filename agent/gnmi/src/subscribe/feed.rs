//! The streamed subscriptions of a call, as dynamic subscriptions of the core. Paths with the same
//! terms share one.

use std::collections::BTreeSet;

use segue_datastore::{ErrorTag, Node, Path, SchemaRef};
use segue_management::Session;
use tonic::Status;

use crate::path::Selector;
use crate::status::{self, refusal};
use crate::wire::{Subscription, SubscriptionList, SubscriptionMode};

pub const SUBSCRIBED: &str = "ietf-subscribed-notifications";
pub const ESTABLISH: &str = "establish-subscription";
/// In nanoseconds. The core counts periods in these.
const CENTISECOND: u64 = 10_000_000;
/// For what TARGET_DEFINED cannot send on change.
const COUNTER_PERIOD: u32 = 1000;
/// The core follows a longer filter at the cost of all the data, not of the change.
const LONGEST_FILTER: usize = 4096;

pub struct Feed {
    pub terms: Terms,
    pub selectors: Vec<Selector>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Terms {
    /// In centiseconds. `None` is on change.
    period: Option<u32>,
    part: Part,
    pub suppresses_redundant: bool,
    /// A heartbeat only repeats what another feed has sent first.
    pub is_heartbeat: bool,
}

/// Which leaves a feed has, by whether their changes are announced.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    All,
    Announced,
    Unannounced,
}

pub fn plan(
    session: &Session,
    list: &SubscriptionList,
    selectors: Vec<Selector>,
) -> Result<Vec<Feed>, Status> {
    let mut feeds: Vec<Feed> = Vec::new();
    for (subscription, selector) in list.subscription.iter().zip(selectors) {
        let all_terms = terms(session, subscription, &selector);
        for terms in all_terms.map_err(|fault| status::at(&selector.text, &fault))? {
            let selectors = vec![selector.clone()];
            match feeds.iter_mut().find(|feed| feed.terms == terms) {
                Some(feed) => feed.selectors.extend(selectors),
                None => feeds.push(Feed { terms, selectors }),
            }
        }
    }
    Ok(feeds)
}

/// Section 3.5.1.5.2.
fn terms(
    session: &Session,
    asked: &Subscription,
    selector: &Selector,
) -> Result<Vec<Terms>, Status> {
    let shortest = session.subscription_limits().shortest_period;
    let has = |part: Part| (selector.ends(session.schema())).any(|end| part.is_below(session, end));
    let feed = |period, part| Terms {
        period,
        part,
        suppresses_redundant: period.is_some() && asked.suppress_redundant,
        is_heartbeat: false,
    };
    let mut feeds = match status::choice("mode", asked.mode)? {
        SubscriptionMode::Sample => {
            let period = period("sample_interval", asked.sample_interval, shortest)?;
            vec![feed(period.or(Some(shortest)), Part::All)]
        }
        SubscriptionMode::OnChange if has(Part::Announced) => vec![feed(None, Part::Announced)],
        SubscriptionMode::OnChange => {
            return Err(Status::invalid_argument(
                "its changes are not announced, as those of counters are not; use SAMPLE",
            ));
        }
        SubscriptionMode::TargetDefined if asked.sample_interval != 0 => {
            return Err(Status::invalid_argument(
                "only SAMPLE takes a sample_interval",
            ));
        }
        SubscriptionMode::TargetDefined => {
            let sampled = feed(Some(COUNTER_PERIOD.max(shortest)), Part::Unannounced);
            let both = [feed(None, Part::Announced), sampled];
            both.into_iter().filter(|terms| has(terms.part)).collect()
        }
    };
    if let period @ Some(_) = period("heartbeat_interval", asked.heartbeat_interval, shortest)? {
        let may_be_silent = |terms: &&Terms| terms.period.is_none() || terms.suppresses_redundant;
        let heartbeats = Vec::from_iter(feeds.iter().filter(may_be_silent).map(|terms| Terms {
            period,
            part: terms.part,
            suppresses_redundant: false,
            is_heartbeat: true,
        }));
        feeds.extend(heartbeats);
    }
    Ok(feeds)
}

/// In centiseconds. `None` if it was left out.
fn period(field: &str, nanoseconds: u64, shortest: u32) -> Result<Option<u32>, Status> {
    match u32::try_from(nanoseconds / CENTISECOND) {
        _ if nanoseconds == 0 => Ok(None),
        Ok(period) if period >= shortest && nanoseconds.is_multiple_of(CENTISECOND) => {
            Ok(Some(period))
        }
        _ => Err(Status::invalid_argument(format!(
            "{field} is in nanoseconds: a multiple of {CENTISECOND}, from {} (--min-push-period) to a year",
            u64::from(shortest) * CENTISECOND
        ))),
    }
}

impl Part {
    /// Says if `node` is such a leaf, or has one below it.
    fn is_below(self, session: &Session, node: SchemaRef) -> bool {
        match self {
            Self::All => true,
            Self::Announced => session.announces(node),
            Self::Unannounced => {
                let mut children = node.children().filter(|child| !child.is_operation());
                !session.announces(node) || children.any(|child| self.is_below(session, child))
            }
        }
    }
}

impl Feed {
    /// For each node of the schema, by its ID: whether this feed looks at it.
    pub fn kept(&self, session: &Session) -> Vec<bool> {
        let schema = session.schema();
        let nodes = (0..schema.node_count()).map(|id| schema.node(id));
        nodes
            .map(|node| self.terms.part.is_below(session, node))
            .collect()
    }

    /// Gives the ID of the subscription. Its first update has all that is selected.
    pub fn establish(&self, session: &mut Session) -> Result<u32, Status> {
        let rpc = session
            .schema()
            .root()
            .child(&format!("{SUBSCRIBED}:{ESTABLISH}"));
        let input = rpc.and_then(|rpc| rpc.input());
        let input = input
            .filter(|input| input.child("on-change").is_some())
            .ok_or_else(|| {
                Status::unimplemented(
                    "streams need the modules of YANG-push, which this node lacks",
                )
            })?;
        let mut input = Node::new(input);
        input.set("datastore", "ietf-datastores:operational");
        input.set_some("datastore-xpath-filter", self.xpath());
        match self.terms.period {
            Some(period) => input.container("periodic").set("period", period),
            None => input.container("on-change").set("sync-on-start", true),
        };
        let request = session.request(SUBSCRIBED, ESTABLISH).map_err(refusal)?;
        let output = request.call(&input).map_err(|mut errors| {
            // The filter is ours and well formed, so only a limit can stand against it.
            let is_of_filter = |tag: &str| tag.ends_with(":filter-unsupported");
            for error in &mut errors {
                if error.app_tag.as_deref().is_some_and(is_of_filter) {
                    error.tag = ErrorTag::TooBig;
                }
            }
            refusal(errors)
        })?;
        let id = output.and_then(|output| output.parse("id"));
        id.ok_or_else(|| Status::internal("the subscription has no ID"))
    }

    /// Selects at least what the feed does, by paths that are shortened until they fit. `None` is all.
    fn xpath(&self) -> Option<String> {
        let patterns = self.selectors.iter().flat_map(|it| &it.patterns);
        let mut paths = Vec::from_iter(patterns.map(|pattern| pattern.addressable()));
        while paths.iter().all(|path| !path.steps.is_empty()) {
            let distinct = BTreeSet::from_iter(paths.iter().map(Path::to_string));
            let union = Vec::from_iter(distinct).join("|");
            if union.len() <= LONGEST_FILTER {
                return Some(union);
            }
            let longest = paths.iter().map(|path| path.steps.len()).max()?;
            for path in paths.iter_mut().filter(|path| path.steps.len() == longest) {
                path.steps.pop();
            }
        }
        None
    }
}
