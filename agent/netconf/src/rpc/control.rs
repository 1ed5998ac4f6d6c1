//! Locks and sessions.

use segue_datastore::Error;

use super::parameters::{Parameters, missing};
use super::{Answer, Call, Outcome};
use crate::session::{self, Ending};

pub fn lock(call: Call, mut parameters: Parameters) -> Outcome {
    let target = call.target(&parameters.required("target")?)?;
    call.act(|datastore, actor| datastore.lock(actor.session, target))
}

pub fn unlock(call: Call, mut parameters: Parameters) -> Outcome {
    let target = call.target(&parameters.required("target")?)?;
    call.act(|datastore, actor| datastore.unlock(actor.session, target))
}

/// The locks are free by the time the client has its answer.
pub fn close_session(call: Call, _: Parameters) -> Outcome {
    session::release(call.shared, call.session, Ending::Closed);
    Ok(Answer::Close)
}

pub fn kill_session(call: Call, mut parameters: Parameters) -> Outcome {
    let id = parameters
        .parse("session-id", "a session's number")?
        .ok_or_else(|| missing("session-id"))?;
    if id == call.session.id {
        return Err(Error::invalid_value("a session ends itself with <close-session>").into());
    }
    let victim = call.shared.sessions.find(id);
    let victim = victim.ok_or_else(|| Error::invalid_value(format!("there is no session {id}")))?;
    let ending = Ending::Killed {
        by: call.session.id,
    };
    victim.end(ending);
    session::release(call.shared, &victim, ending);
    Ok(Answer::Ok)
}
