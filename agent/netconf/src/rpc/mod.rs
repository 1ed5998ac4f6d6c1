//! Requests: each is read whole, authorised, and only then run.

mod call;
mod change;
mod control;
pub mod envelope;
mod parameters;
mod retrieve;
mod subscribe;

use std::sync::Arc;

use segue_datastore::xml::{Reader, Start};
use segue_datastore::{Error, ErrorType, Errors, Kind, Node, SchemaRef, read_operation};
use tracing::debug;

pub use envelope::{Answer, Reply};

use self::call::Call;
use self::parameters::Parameters;
use crate::names::{BASE, MONITORING, NMDA, NOTIFICATION, YANG};
use crate::session::{Counter, Record};
use crate::shared::Shared;

type Outcome = Result<Answer, Errors>;
type Handler = fn(Call, Parameters) -> Outcome;

/// NETCONF's own operations: namespace, name, parameters and handler.
#[rustfmt::skip]
const OPERATIONS: [(&str, &str, &[&str], Handler); 17] = [
    (BASE, "get", &["filter", "with-defaults"], retrieve::get),
    (BASE, "get-config", &["source", "filter", "with-defaults"], retrieve::get_config),
    (BASE, "edit-config", change::EDIT_CONFIG, change::edit_config),
    (BASE, "copy-config", &["target", "source", "with-defaults"], change::copy_config),
    (BASE, "delete-config", &["target"], change::delete_config),
    (BASE, "validate", &["source"], change::validate),
    (BASE, "commit", &["confirmed", "confirm-timeout", "persist", "persist-id"], change::commit),
    (BASE, "cancel-commit", &["persist-id"], change::cancel_commit),
    (BASE, "discard-changes", &[], change::discard_changes),
    (BASE, "lock", &["target"], control::lock),
    (BASE, "unlock", &["target"], control::unlock),
    (BASE, "close-session", &[], control::close_session),
    (BASE, "kill-session", &["session-id"], control::kill_session),
    (NMDA, "get-data", retrieve::GET_DATA, retrieve::get_data),
    (NMDA, "edit-data", &["datastore", "default-operation", "config"], change::edit_data),
    (MONITORING, "get-schema", &["identifier", "version", "format"], retrieve::get_schema),
    (NOTIFICATION, "create-subscription", subscribe::PARAMETERS, subscribe::create),
];

enum Request {
    Protocol(Handler, Parameters),
    /// An RPC of another module, with its input.
    Module(SchemaRef, Node),
}

/// Answers one message of `session`.
pub fn answer(shared: &Shared, session: &Arc<Record>, subscribed: bool, message: Vec<u8>) -> Reply {
    let call = Call {
        shared,
        session,
        access: shared.access(&session.peer.user),
        subscribed,
    };
    let mut attributes = String::new();
    let request = read(&call, &message, &mut attributes);
    drop(message);
    let is_bad = |errors: &Errors| errors.iter().any(|error| error.kind == ErrorType::Rpc);
    let counter = if request.as_ref().is_err_and(is_bad) {
        Counter::BadRpcs
    } else {
        Counter::Rpcs
    };
    shared.sessions.count(session, counter);

    let mut outcome = request.and_then(|request| match request {
        Request::Protocol(handler, parameters) => handler(call, parameters),
        Request::Module(rpc, input) => run_module_rpc(call, rpc, &input),
    });
    if let Err(errors) = &mut outcome {
        errors.iter_mut().for_each(classify);
    }
    Reply {
        attributes,
        outcome,
    }
}

fn read(call: &Call, message: &[u8], attributes: &mut String) -> Result<Request, Errors> {
    let at_rpc_layer = |error: Error| error.kind(ErrorType::Rpc);
    let mut reader = envelope::reader(message, &call.shared.limits).map_err(at_rpc_layer)?;
    let operation = envelope::open(&mut reader, attributes).map_err(at_rpc_layer)?;
    debug!(session = call.session.id, operation = ?operation.name, "request");
    let request = read_request(call, &mut reader, &operation)?;
    envelope::expect_end(&mut reader)
        .and_then(|()| envelope::expect_end(&mut reader))
        .map_err(at_rpc_layer)?;
    Ok(request)
}

fn read_request(call: &Call, reader: &mut Reader, operation: &Start) -> Result<Request, Errors> {
    let schema = call.shared.schema;
    let name = &*operation.name;
    let namespace = if envelope::is_base(operation) {
        BASE
    } else {
        &operation.namespace
    };
    let rpc = schema
        .root()
        .child_in(namespace, name)
        .filter(|node| node.kind == Kind::Rpc);
    let own = OPERATIONS
        .iter()
        .find(|own| (own.0, own.1) == (namespace, name));
    // RFC 5277 has no YANG module; `notifications` is the name that servers have agreed on.
    let module = rpc.map_or("notifications", |rpc| &rpc.module().name);
    match (own, rpc) {
        (Some(&(_, _, known, handler)), _) => {
            call.access.check_operation(module, name, rpc)?;
            Ok(Request::Protocol(
                handler,
                Parameters::read(reader, schema, known)?,
            ))
        }
        (None, Some(rpc)) => {
            call.access.check_operation(module, name, Some(rpc))?;
            let input = read_operation(reader, rpc, &call.shared.store.running());
            Ok(Request::Module(rpc, input?))
        }
        (None, None) if (namespace, name) == (YANG, "action") => {
            Err(Error::operation_not_supported("no action is implemented").into())
        }
        (None, None) => Err(Error::operation_not_supported(format!(
            "there is no operation <{name}> in {namespace}"
        ))
        .into()),
    }
}

fn run_module_rpc(call: Call, rpc: SchemaRef, input: &Node) -> Outcome {
    if rpc.module().name == "segue-agent" && rpc.name == "rollback" {
        return change::rollback(call, input);
    }
    Ok(match call.shared.device.rpc(input)? {
        Some(output) if !output.is_empty() => Answer::Xml(output.to_xml()),
        _ => Answer::Ok,
    })
}

/// An error that points at no data is about the protocol.
fn classify(error: &mut Error) {
    if error.kind == ErrorType::Application && error.path.is_none() && error.offset.is_none() {
        error.kind = ErrorType::Protocol;
    }
}
