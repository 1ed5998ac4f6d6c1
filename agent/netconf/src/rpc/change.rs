//! Operations that change or check configuration.

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use segue_datastore::{
    Actor, CommitOptions, Datastore, EditOptions, Error, Node, Operation, Place, Target, TestOption,
};

use super::parameters::{Parameters, missing};
use super::{Call, Outcome, retrieve};

pub const EDIT_CONFIG: &[&str] = &[
    "target",
    "default-operation",
    "test-option",
    "error-option",
    "config",
];

const DEFAULT_OPERATIONS: [(&str, Operation); 3] = [
    ("merge", Operation::Merge),
    ("replace", Operation::Replace),
    ("none", Operation::None),
];
const TEST_OPTIONS: [(&str, TestOption); 3] = [
    ("test-then-set", TestOption::TestThenSet),
    ("set", TestOption::Set),
    ("test-only", TestOption::TestOnly),
];
/// Whether to continue. An edit that stops is always rolled back.
const ERROR_OPTIONS: [(&str, bool); 3] = [
    ("stop-on-error", false),
    ("continue-on-error", true),
    ("rollback-on-error", false),
];
const CONFIRM_SECONDS: u32 = 600;

pub fn edit_config(call: Call, mut parameters: Parameters) -> Outcome {
    let target = call.target(&parameters.required("target")?)?;
    edit(&call, target, parameters)
}

pub fn edit_data(call: Call, mut parameters: Parameters) -> Outcome {
    let target = call.target(&parameters.required("datastore")?)?;
    edit(&call, target, parameters)
}

fn edit(call: &Call, target: Target, mut parameters: Parameters) -> Outcome {
    if target == Target::Startup {
        return Err(Error::invalid_value("startup is written with <copy-config>").into());
    }
    let options = EditOptions {
        default_operation: parameters
            .choice("default-operation", &DEFAULT_OPERATIONS)?
            .unwrap_or(Operation::Merge),
        test: parameters
            .choice("test-option", &TEST_OPTIONS)?
            .unwrap_or(TestOption::TestThenSet),
        continue_on_error: parameters
            .choice("error-option", &ERROR_OPTIONS)?
            .unwrap_or(false),
    };
    let edit = parameters.config().ok_or_else(|| missing("config"))?;
    call.act(|datastore, actor| {
        let stored = compared_with(datastore, target);
        call.access
            .check_edit(&edit, options.default_operation, &stored)?;
        datastore.edit(actor, target, &edit, options)
    })
}

/// What is written to `target` is compared with these, at once or by a later `<commit>`.
fn compared_with(datastore: &Datastore, target: Target) -> [Node; 3] {
    [target, Target::Running, Target::Candidate].map(|target| datastore.snapshot(target))
}

pub fn copy_config(call: Call, mut parameters: Parameters) -> Outcome {
    let target = call.target(&parameters.required("target")?)?;
    // It shapes only what is written to a URL (RFC 6243 section 4.5.1).
    retrieve::defaults(&mut parameters)?;
    if let Some(edit) = parameters.config() {
        return call.act(|datastore, actor| {
            let stored = compared_with(datastore, target);
            call.access.check_edit(&edit, Operation::Replace, &stored)?;
            datastore.replace(actor, target, edit.into_config()?)
        });
    }
    let source = call.source(&parameters.required("source")?)?;
    if source == target {
        return Err(
            Error::invalid_value("the source and the target are the same datastore").into(),
        );
    }
    call.act(|datastore, actor| {
        let config = datastore.snapshot(source);
        // Saving needs no right to the data (RFC 8341 section 3.2.6).
        if (source, target) == (Target::Running, Target::Startup) {
            let actor = Actor::unrestricted(actor.session, actor.user);
            return datastore.replace(&actor, target, config);
        }
        datastore.replace(
            actor,
            target,
            call.access.readable_part(&Place::root(config)),
        )
    })
}

pub fn delete_config(call: Call, mut parameters: Parameters) -> Outcome {
    if call.target(&parameters.required("target")?)? != Target::Startup {
        return Err(Error::invalid_value("only startup can be deleted").into());
    }
    call.act(|datastore, actor| datastore.delete_startup(actor))
}

pub fn validate(call: Call, mut parameters: Parameters) -> Outcome {
    let config = match parameters.config() {
        Some(edit) => {
            // Only what differs from running is checked, so the faults tell what is the same.
            let running = call.shared.store.running();
            call.access
                .check_edit(&edit, Operation::Replace, &[running])?;
            edit.into_config()?
        }
        None => call
            .shared
            .store
            .snapshot(call.source(&parameters.required("source")?)?),
    };
    call.act(|datastore, _| datastore.validate(&config).map(drop))
}

pub fn commit(call: Call, mut parameters: Parameters) -> Outcome {
    let seconds = parameters.parse::<NonZeroU32>("confirm-timeout", "1 to 4294967295 seconds")?;
    let persist = parameters.text("persist");
    let confirmed = parameters.flag("confirmed")?;
    // Going on would make final what the client meant to be able to undo.
    if !confirmed && (seconds.is_some() || persist.is_some()) {
        return Err(missing("confirmed").into());
    }
    let timeout = Duration::from_secs(seconds.map_or(CONFIRM_SECONDS, NonZeroU32::get).into());
    let options = CommitOptions {
        confirmed: confirmed.then_some(timeout),
        persist,
        persist_id: parameters.text("persist-id"),
    };
    call.act(|datastore, actor| datastore.commit(actor, options, Instant::now()))
}

pub fn cancel_commit(call: Call, mut parameters: Parameters) -> Outcome {
    let persist_id = parameters.text("persist-id");
    let may_overrule = persist_id.is_none() && call.access.is_unrestricted();
    call.act(|datastore, actor| {
        if may_overrule && datastore.is_held_by_absent_other(actor.user) {
            return datastore.overrule_commit(actor);
        }
        datastore.cancel_commit(actor, persist_id.as_deref())
    })
}

pub fn discard_changes(call: Call, _: Parameters) -> Outcome {
    call.act(|datastore, actor| datastore.discard_changes(actor))
}

pub fn rollback(call: Call, input: &Node) -> Outcome {
    let id = input
        .parse("commit-id")
        .ok_or_else(|| missing("commit-id"))?;
    call.act(|datastore, actor| datastore.rollback(actor, id))
}
