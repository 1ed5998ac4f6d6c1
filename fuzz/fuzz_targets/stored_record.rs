//! A stored record: its key, a 0xff byte, and its value.

#![no_main]

use segue_datastore::{Node, Schema, decode_record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(2, |&byte| byte == 0xff);
    let (key, value) = (
        parts.next().unwrap_or_default(),
        parts.next().unwrap_or_default(),
    );
    if let Ok(config) = decode_record(Schema::builtin(), key, value) {
        // It may not be a valid configuration, but it must be one that can be served.
        let _ = Node::from_xml(Schema::builtin(), &config.to_xml());
        config.to_json();
    }
});
