//! A user's file in any encoding, XML or JSON, through validation to its diagnostics.

#![no_main]

use segue_datastore::file::Source;
use segue_datastore::{Node, Schema};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let report = Source::from_bytes("file", bytes).check(Schema::builtin(), &());
    assert!(!report.diagnostics.to_string().contains('\u{1b}'));
    if let Some(config) = report.config {
        assert_eq!(
            Node::from_xml(Schema::builtin(), &config.to_xml()),
            Ok(config)
        );
    }
});
