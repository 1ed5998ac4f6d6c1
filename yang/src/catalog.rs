//! The standard modules that Segue carries. The build script reads this file too.

/// The standard modules that Segue implements, each with its enabled features.
pub const IMPLEMENTED: &[(&str, &[&str])] = &[
    (
        "ietf-netconf",
        &[
            "writable-running",
            "candidate",
            "confirmed-commit",
            "rollback-on-error",
            "validate",
            "startup",
            "xpath",
        ],
    ),
    ("ietf-netconf-acm", &[]),
    ("ietf-netconf-monitoring", &[]),
    ("ietf-netconf-notifications", &[]),
    ("ietf-netconf-with-defaults", &[]),
    ("ietf-origin", &[]),
    ("ietf-netconf-nmda", &["origin", "with-defaults"]),
    (
        "iana-crypt-hash",
        &["crypt-hash-sha-256", "crypt-hash-sha-512"],
    ),
    ("ietf-system", &["authentication", "local-users"]),
    ("ietf-interfaces", &["arbitrary-names", "pre-provisioning"]),
    ("iana-if-type", &[]),
    ("ietf-ip", &[]),
    ("ietf-routing", &[]),
    ("ietf-ipv4-unicast-routing", &[]),
    ("ietf-ipv6-unicast-routing", &[]),
];
