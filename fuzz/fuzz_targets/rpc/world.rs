//! The server under test, and the configuration that each run starts from.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use segue_datastore::{Actor, Datastore, Node, Path, Schema, Target};
use segue_netconf::{Limits, Notifier, Options, Server};

/// The user whom `config.xml` restricts.
pub const USER: &str = "olga";
/// The value of all that is hidden.
pub const SECRET: &str = "zq7Xk2vW9pL4mR8t";
/// Its value on a second server, where a request that holds this word has guessed right.
pub const GUESS: &str = "guess";

const TARGETS: [Target; 3] = [Target::Running, Target::Candidate, Target::Startup];
/// What the user may neither change nor delete. `HIDDEN` stands for the hidden value.
const GUARDED: [&str; 10] = [
    "/ietf-netconf-acm:nacm",
    "/ietf-system:system/authentication",
    "/campus:motto",
    "/campus:campus/people/person[name='HIDDEN']",
    "/campus:campus/people/person[name='ada']/pin",
    "/campus:campus/people/person[name='ada']/grade",
    "/campus:campus/people/person[name='ada']/language[.='HIDDEN']",
    "/campus:campus/library/keeper",
    "/campus:campus/lecture[title='HIDDEN']",
    "/campus:campus/bell[.='HIDDEN']",
];

pub static SCHEMA: LazyLock<&Schema> = LazyLock::new(|| {
    let modules = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../netconf-tests/netconf/modules"
    );
    Schema::load(&[modules.into()]).unwrap()
});

pub struct World {
    pub server: Server,
    config: Node,
    guarded: [Path; GUARDED.len()],
}

impl World {
    /// A server on which every hidden value is `hidden`.
    pub fn start(hidden: &str) -> Self {
        let schema = *SCHEMA;
        // In memory, where a commit waits for no disk.
        let folder = PathBuf::from(format!(
            "/dev/shm/segue-fuzz-{}/{hidden}",
            std::process::id()
        ));
        std::fs::create_dir_all(&folder).unwrap();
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
            state_dir: folder,
            listen: Vec::new(),
            authorized_keys: None,
            limits,
        };
        let text = (include_str!("config.xml").replace("HIDDEN", hidden))
            .replace("SECRET", SECRET)
            .replace("GUESS", GUESS);
        let parse = |path: &str| Path::parse(schema, &path.replace("HIDDEN", hidden)).unwrap();
        Self {
            server: Server::start(options, datastore, Arc::new(()), notifier).unwrap(),
            config: Node::from_xml(schema, &text).unwrap(),
            guarded: GUARDED.map(parse),
        }
    }

    /// Undoes all that earlier runs have done.
    pub fn reset(&self) {
        let server = Actor::unrestricted(0, "fuzz");
        self.server.with_datastore(|datastore| {
            if datastore.deadline().is_some() {
                datastore.overrule_commit(&server).unwrap();
            }
            datastore.discard_changes(&server).unwrap();
            for target in [Target::Running, Target::Startup] {
                if datastore.snapshot(target) != self.config {
                    datastore
                        .replace(&server, target, self.config.clone())
                        .unwrap();
                }
            }
        });
    }

    /// Checks that `request` has left all that is guarded as it was, in every datastore.
    pub fn assert_guarded(&self, request: &[u8]) {
        let snapshots =
            |datastore: &mut Datastore| TARGETS.map(|target| datastore.snapshot(target));
        let configs = self.server.with_datastore(snapshots);
        for config in configs
            .iter()
            .filter(|config| !config.is_same(&self.config))
        {
            for path in &self.guarded {
                let request = || String::from_utf8_lossy(request);
                assert_eq!(config.get(path), self.config.get(path), "{}", request());
            }
        }
    }
}
