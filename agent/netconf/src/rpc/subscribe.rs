//! `<create-subscription>` (RFC 5277 section 2.1.1).

use std::time::SystemTime;

use segue_datastore::Error;

use super::parameters::Parameters;
use super::{Answer, Call, Outcome};
use crate::notify::{Period, STREAM, Subscription};
use crate::read::Filter;
use crate::time;

pub const PARAMETERS: &[&str] = &["stream", "filter", "startTime", "stopTime"];

pub fn create(call: Call, mut parameters: Parameters) -> Outcome {
    if call.subscribed {
        return Err(Error::operation_failed("the session has a subscription already").into());
    }
    if parameters
        .text("stream")
        .is_some_and(|stream| stream != STREAM)
    {
        return Err(Error::invalid_value(format!("the only stream is {STREAM}")).into());
    }
    let filter = Filter::from_parameter(call.shared, parameters.element("filter"))?;
    let period = period(&mut parameters)?;
    let notifier = call.shared.notifier.clone();
    Ok(Answer::Subscribed(Subscription::new(
        notifier,
        call.session.clone(),
        filter,
        period,
    )))
}

fn period(parameters: &mut Parameters) -> Result<Period, Error> {
    let mut read = |name| {
        let bad = || {
            Error::bad_element(
                name,
                format!("<{name}> must be a time such as 2030-01-31T12:00:00Z"),
            )
        };
        parameters
            .text(name)
            .map(|text| time::parse(&text).ok_or_else(bad))
            .transpose()
    };
    match (read("startTime")?, read("stopTime")?) {
        (None, Some(_)) => Err(Error::missing_element(
            "startTime",
            "<stopTime> needs <startTime>",
        )),
        (Some(start), _) if start > SystemTime::now() => Err(Error::bad_element(
            "startTime",
            "<startTime> is in the future",
        )),
        (Some(start), Some(stop)) if stop < start => Err(Error::bad_element(
            "stopTime",
            "<stopTime> is before <startTime>",
        )),
        (start, stop) => Ok(Period { start, stop }),
    }
}
