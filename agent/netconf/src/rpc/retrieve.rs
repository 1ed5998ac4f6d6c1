//! Operations that read.

use std::collections::BTreeSet;
use std::num::NonZeroU16;

use segue_datastore::xml::escape;
use segue_datastore::{Defaults, Error};

use super::call::datastore_name;
use super::parameters::{Parameters, identity, invalid};
use super::{Answer, Call, Outcome};
use crate::names::{BASE, MONITORING, NMDA, ORIGIN};
use crate::read::{Filter, OriginFilter, Query, Source};
use crate::state;

pub const GET_DATA: &[&str] = &[
    "datastore",
    "subtree-filter",
    "xpath-filter",
    "config-filter",
    "origin-filter",
    "negated-origin-filter",
    "max-depth",
    "with-origin",
    "with-defaults",
];

const MODES: [(&str, Defaults); 4] = [
    ("explicit", Defaults::Explicit),
    ("trim", Defaults::Trim),
    ("report-all", Defaults::ReportAll),
    ("report-all-tagged", Defaults::ReportAllTagged),
];
const ORIGINS: [&str; 6] = [
    "intended", "dynamic", "system", "learned", "default", "unknown",
];

pub fn defaults(parameters: &mut Parameters) -> Result<Defaults, Error> {
    Ok(parameters
        .choice("with-defaults", &MODES)?
        .unwrap_or(Defaults::Explicit))
}

pub fn get(call: Call, parameters: Parameters) -> Outcome {
    get_from(call, Source::Operational, parameters)
}

pub fn get_config(call: Call, mut parameters: Parameters) -> Outcome {
    let source = parameters.required("source")?;
    let source = Source::Configuration(call.source(&source)?);
    get_from(call, source, parameters)
}

fn get_from(call: Call, source: Source, mut parameters: Parameters) -> Outcome {
    let filter = Filter::from_parameter(call.shared, parameters.element("filter"))?;
    let query = Query::new(source, filter, defaults(&mut parameters)?);
    Ok(Answer::Data(
        BASE,
        query.run(call.shared, &call.session.remote, call.access)?,
    ))
}

/// RFC 8526 section 3.1.1.
pub fn get_data(call: Call, mut parameters: Parameters) -> Outcome {
    let datastore = parameters.required("datastore")?;
    let source = match datastore_name(&datastore)? {
        "operational" => Source::Operational,
        _ => Source::Configuration(call.source(&datastore)?),
    };
    let filter = match (
        parameters.element("subtree-filter"),
        parameters.element("xpath-filter"),
    ) {
        (None, None) => Filter::Everything,
        (Some(subtree), None) => Filter::subtree(call.shared.schema, &subtree),
        (None, Some(xpath)) => Filter::xpath(call.shared, &xpath.text, &xpath.scope)?,
        (Some(_), Some(_)) => {
            return Err(Error::bad_element("xpath-filter", "give one kind of filter").into());
        }
    };
    let defaults = match (source, defaults(&mut parameters)?) {
        // Operational shows every value that is in use.
        (Source::Operational, Defaults::Explicit) => Defaults::ReportAll,
        (_, defaults) => defaults,
    };
    let query = Query {
        config: parameters.parse("config-filter", "true or false")?,
        origins: origin_filter(&mut parameters)?,
        with_origin: parameters.flag("with-origin")?,
        tag_set_defaults: source == Source::Operational && defaults == Defaults::ReportAllTagged,
        max_depth: max_depth(&mut parameters)?,
        ..Query::new(source, filter, defaults)
    };
    if source != Source::Operational && (query.with_origin || query.origins.is_some()) {
        return Err(Error::invalid_value("only the operational datastore has origins").into());
    }
    Ok(Answer::Data(
        NMDA,
        query.run(call.shared, &call.session.remote, call.access)?,
    ))
}

fn max_depth(parameters: &mut Parameters) -> Result<Option<u16>, Error> {
    let Some(text) = parameters
        .text("max-depth")
        .filter(|text| text != "unbounded")
    else {
        return Ok(None);
    };
    let depth: NonZeroU16 = text
        .parse()
        .map_err(|_| invalid("max-depth", "1 to 65535, or unbounded"))?;
    Ok(Some(depth.get()))
}

fn origin_filter(parameters: &mut Parameters) -> Result<Option<OriginFilter>, Error> {
    let mut read = |name| {
        let origins = parameters.all(name).map(|element| {
            let given = identity(&element, ORIGIN);
            (ORIGINS.into_iter().find(|&origin| Some(origin) == given))
                .ok_or_else(|| invalid(name, "an origin of ietf-origin"))
        });
        origins.collect::<Result<BTreeSet<_>, _>>()
    };
    match (read("origin-filter")?, read("negated-origin-filter")?) {
        (origins, negated) if origins.is_empty() && negated.is_empty() => Ok(None),
        (origins, negated) if negated.is_empty() => Ok(Some(OriginFilter {
            origins,
            negated: false,
        })),
        (origins, negated) if origins.is_empty() => Ok(Some(OriginFilter {
            origins: negated,
            negated: true,
        })),
        _ => Err(Error::bad_element(
            "negated-origin-filter",
            "give one kind of origin filter",
        )),
    }
}

/// RFC 6022 section 3.1.
pub fn get_schema(call: Call, mut parameters: Parameters) -> Outcome {
    let identifier = parameters.required("identifier")?;
    let identifier = identifier.text.trim();
    let version = parameters.text("version");
    if parameters
        .element("format")
        .is_some_and(|format| identity(&format, MONITORING) != Some("yang"))
    {
        return Err(invalid("format", "yang").into());
    }
    let mut found = state::sources(call.shared.schema).filter(|source| {
        source.name == identifier
            && version
                .as_ref()
                .is_none_or(|version| version == source.version)
    });
    let source = found.next().ok_or_else(|| {
        Error::invalid_value(format!(
            "there is no such version of `{identifier}`; see /netconf-state/schemas"
        ))
    })?;
    if found.next().is_some() {
        let error = Error::operation_failed(format!(
            "`{identifier}` has several versions; give <version>"
        ));
        return Err(error.app_tag("data-not-unique").into());
    }
    let mut xml = format!("<data xmlns=\"{MONITORING}\">");
    escape(&mut xml, source.text);
    Ok(Answer::Xml(xml + "</data>"))
}
