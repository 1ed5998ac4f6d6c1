//! What every operation has at hand.

use std::sync::Arc;

use segue_datastore::xml::Element;
use segue_datastore::{Actor, Datastore, Error, Errors, Node, Target};

use super::parameters::{identity, no_url};
use super::{Answer, Outcome};
use crate::nacm::Access;
use crate::names::DATASTORES;
use crate::session::Record;
use crate::shared::Shared;

pub struct Call<'a> {
    pub shared: &'a Shared,
    pub session: &'a Arc<Record>,
    /// The rules that were in force when the message came.
    pub access: Access,
    pub subscribed: bool,
}

impl Call<'_> {
    /// Runs `action` on the datastore as this session's user.
    pub fn act<E: Into<Errors>>(
        &self,
        action: impl FnOnce(&mut Datastore, &Actor) -> Result<(), E>,
    ) -> Outcome {
        let authorize = |old: &Node, new: &Node| self.access.check_change(old, new);
        let actor = Actor {
            session: self.session.id,
            user: &self.session.peer.user,
            authorize: &authorize,
        };
        let result = self.shared.store.with(|datastore| {
            // A session that was killed while it waited for its turn must do nothing more.
            if self.session.ended().is_some() {
                return Err(Error::operation_failed("the session has ended").into());
            }
            action(datastore, &actor).map_err(Into::into)
        });
        result.map(|()| Answer::Ok).map_err(|mut errors: Errors| {
            self.access.redact(&mut errors);
            errors
        })
    }

    /// The configuration datastore that `element` names, as `<running/>` or as a `<datastore>`.
    pub fn target(&self, element: &Element) -> Result<Target, Error> {
        let name = datastore_name(element)?;
        let mut targets = self.shared.store.targets().iter().copied();
        targets.find(|&target| target.name() == name).ok_or_else(|| {
            Error::invalid_value(match name {
                "startup" => "there is no startup datastore: running is persistent (see --distinct-startup)".into(),
                "intended" | "operational" => format!("this operation does not apply to the {name} datastore"),
                _ => format!("there is no datastore `{name}`"),
            })
        })
    }

    /// Like [`Self::target`], for an operation that only reads. Intended is the same as running.
    pub fn source(&self, element: &Element) -> Result<Target, Error> {
        match datastore_name(element)? {
            "intended" => Ok(Target::Running),
            _ => self.target(element),
        }
    }
}

pub fn datastore_name(element: &Element) -> Result<&str, Error> {
    match &*element.start.name {
        "url" => Err(no_url()),
        "datastore" => identity(element, DATASTORES).ok_or_else(|| {
            Error::invalid_value(format!("a datastore is an identity of {DATASTORES}"))
        }),
        name => Ok(name),
    }
}
