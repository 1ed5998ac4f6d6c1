//! The NETCONF Access Control Model (RFC 8341).

mod cache;
mod guess;
mod redact;
mod rule;
mod write;

use std::cell::LazyCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use segue_datastore::{Error, Node, Path, Place, Schema, SchemaRef};

pub use cache::Policies;

use self::rule::{Object, Right, Rule};

/// The counters of `/nacm`.
#[derive(Default)]
pub struct Denials {
    pub operations: AtomicU32,
    pub data_writes: AtomicU32,
    pub notifications: AtomicU32,
}

/// What one user may do under one configuration.
pub struct Access {
    /// `None` for the recovery user, or with NACM off.
    policy: Option<Arc<Policy>>,
    denials: Arc<Denials>,
}

struct Policy {
    /// The rules of the user's groups, in order.
    rules: Vec<Rule>,
    read_default: bool,
    write_default: bool,
    exec_default: bool,
}

impl Policy {
    fn new(running: &Node, user: &str) -> Option<Self> {
        let schema = running.schema().schema();
        let text = |leaf| running.text(&format!("ietf-netconf-acm:nacm/{leaf}"));
        if text("enable-nacm") == Some("false") {
            return None;
        }
        let nacm = running.child("ietf-netconf-acm:nacm");
        Some(Self {
            rules: nacm.map_or_else(Vec::new, |nacm| rules_of(schema, nacm, user)),
            read_default: text("read-default") == Some("permit"),
            write_default: text("write-default") == Some("permit"),
            exec_default: text("exec-default") == Some("permit"),
        })
    }

    fn permits(&self, right: Right, object: &Object, guarded: bool) -> bool {
        let default = match right {
            Right::Read => self.read_default,
            Right::Exec => self.exec_default,
            Right::Create | Right::Update | Right::Delete => self.write_default,
        };
        let rule = self.rules.iter().find(|rule| rule.matches(right, object));
        rule.map_or(default && !guarded, |rule| rule.permit)
    }
}

fn rules_of(schema: &'static Schema, nacm: &Node, user: &str) -> Vec<Rule> {
    let groups = nacm
        .child("groups")
        .into_iter()
        .flat_map(|groups| groups.entries("group"));
    let groups: Vec<&str> = groups
        .filter(|group| {
            group
                .entries("user-name")
                .any(|name| name.value() == Some(user))
        })
        .filter_map(|group| group.text("name"))
        .collect();
    // A user in no group gets no rules, not even those for `*`.
    let is_ours = |group: &str| groups.iter().any(|&ours| group == "*" || group == ours);
    nacm.entries("rule-list")
        .filter(|list| list.texts("group").into_iter().any(is_ours))
        .flat_map(|list| list.entries("rule"))
        .map(|rule| Rule::new(schema, rule, user))
        .collect()
}

impl Access {
    pub fn new(policies: &Policies, running: &Node, user: &str, denials: Arc<Denials>) -> Self {
        Self {
            policy: policies.of(running, user),
            denials,
        }
    }

    pub fn is_unrestricted(&self) -> bool {
        self.policy.is_none()
    }

    fn permits(&self, right: Right, object: &Object, guarded: bool) -> bool {
        self.policy
            .as_ref()
            .is_none_or(|policy| policy.permits(right, object, guarded))
    }

    /// Section 3.4.4. `rpc` is absent for an operation that no module defines.
    pub fn check_operation(
        &self,
        module: &str,
        name: &str,
        rpc: Option<SchemaRef>,
    ) -> Result<(), Error> {
        let guarded = match (module, name) {
            ("ietf-netconf", "close-session") => return Ok(()),
            ("ietf-netconf", "kill-session" | "delete-config") => true,
            _ => rpc.is_some_and(|rpc| rpc.deny_all),
        };
        if self.permits(Right::Exec, &Object::Operation { module, name }, guarded) {
            return Ok(());
        }
        self.denials.operations.fetch_add(1, Relaxed);
        let error = Error::access_denied(format!("you may not run <{name}>"));
        Err(match rpc {
            Some(rpc) => error.at(Path::of(rpc)),
            None => error,
        })
    }

    /// Section 3.4.6.
    pub fn may_receive(&self, notification: SchemaRef) -> bool {
        let permitted = self.permits(
            Right::Read,
            &Object::Notification(notification),
            notification.deny_all,
        );
        self.denials
            .notifications
            .fetch_add(u32::from(!permitted), Relaxed);
        permitted
    }

    /// Section 3.4.5, for one node.
    fn may(&self, right: Right, schema: SchemaRef, path: &dyn Fn() -> Path) -> bool {
        let guarded = schema.deny_all || (schema.deny_write && right != Right::Read);
        self.permits(right, &Object::Data(schema, &LazyCell::new(path)), guarded)
    }

    /// An entry cannot be shown without its keys, so they must be readable too.
    fn may_show(&self, schema: SchemaRef, path: &dyn Fn() -> Path) -> bool {
        self.may(Right::Read, schema, path)
            && schema.keys().all(|key| self.may(Right::Read, key, path))
    }

    /// Says if the user may read a node whose ancestors they may read.
    pub fn may_read(&self, place: &Place) -> bool {
        self.is_unrestricted() || self.may_show(place.schema(), &|| place.path())
    }

    pub fn may_read_path(&self, path: &Path) -> bool {
        path.steps
            .iter()
            .all(|step| self.may_show(step.schema, &|| path.clone()))
    }

    /// A copy of a readable node without what the user may not read.
    pub fn readable_part(&self, place: &Place) -> Node {
        let node = place.node();
        if self.is_unrestricted() || node.schema().has_value() {
            return node.clone();
        }
        let mut part = Node::new(node.schema());
        for child in node.children().map(|child| place.child(child.clone())) {
            if self.may_read(&child) {
                part.insert(self.readable_part(&child));
            }
        }
        part
    }
}
