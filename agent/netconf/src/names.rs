//! XML namespaces and capability URIs.

pub use segue_datastore::xml::{NETCONF_NAMESPACE as BASE, YANG_NAMESPACE as YANG};

pub const NOTIFICATION: &str = "urn:ietf:params:xml:ns:netconf:notification:1.0";
pub const NOTIFICATION_STREAMS: &str = "urn:ietf:params:xml:ns:netmod:notification";
pub const MONITORING: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";
pub const NMDA: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-nmda";
pub const DATASTORES: &str = "urn:ietf:params:xml:ns:yang:ietf-datastores";
pub const ORIGIN: &str = "urn:ietf:params:xml:ns:yang:ietf-origin";
pub const WITH_DEFAULTS: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults";

pub const BASE_1_0: &str = "urn:ietf:params:netconf:base:1.0";
pub const BASE_1_1: &str = "urn:ietf:params:netconf:base:1.1";
