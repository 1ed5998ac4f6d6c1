//! Requests, edits and filters, sent to a real server as one NETCONF 1.0 session. Nothing may
//! panic, and all that comes back must be well-formed.

#![no_main]

use std::io::{Read, Write};
use std::net::Shutdown;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use libfuzzer_sys::fuzz_target;
use segue_datastore::xml::Reader;
use segue_datastore::{Datastore, Schema};
use segue_netconf::{Limits, Notifier, Options, Server, client};

const END: &str = "]]>]]>";
const HELLO: &str = "<hello><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>";
/// Starts each run from an empty configuration.
const RESET: &str = "<rpc message-id='0'><copy-config><target><running/></target><source><config/></source></copy-config></rpc>";

static SERVER: LazyLock<(PathBuf, Server)> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("segue-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    let modules = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../netconf-tests/netconf/modules"
    );
    let schema = Schema::load(&[modules.into()]).unwrap();
    let store = segue_datastore::Options {
        schema,
        folder: folder.clone(),
        distinct_startup: true,
    };
    let datastore = Datastore::open(store, Box::new(())).unwrap();
    let limits = Limits {
        filter_work: 20_000,
        replay: 4,
        ..Limits::default()
    };
    let notifier = Notifier::new(&limits);
    let options = Options {
        state_dir: folder.clone(),
        listen: Vec::new(),
        authorized_keys: None,
        limits,
    };
    (
        folder,
        Server::start(options, datastore, Arc::new(()), notifier).unwrap(),
    )
});

fuzz_target!(init: LazyLock::force(&SERVER), |requests: &[u8]| {
    let mut stream = client::connect_local(&SERVER.0).unwrap();
    // The server may close the session before it has read everything.
    let _ = stream.write_all(&[HELLO.as_bytes(), RESET.as_bytes(), requests, b""].join(END.as_bytes()));
    let _ = stream.shutdown(Shutdown::Write);
    let mut replies = Vec::new();
    let _ = stream.read_to_end(&mut replies);
    for reply in String::from_utf8(replies).unwrap().split_terminator(END) {
        let mut reader = Reader::new(reply).max_depth(1000);
        let read = reader.next_child().and_then(|_| reader.skip());
        assert_eq!(read, Ok(()), "{reply}");
    }
});
