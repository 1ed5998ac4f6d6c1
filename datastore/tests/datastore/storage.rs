//! The store on disk: history, startup, damage, versions and missing modules.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
use segue_datastore::{CommitOptions, ModuleText, Node, OpenError, Schema, Target, read_stopped};
use tempfile::TempDir;

use crate::support::*;

const SECTOR: usize = 512;

/// A motto too long to wait in the head's file.
fn long_motto() -> String {
    motto("x".repeat(40_000))
}

/// Every file below `folder`, with its content.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let content = |path: PathBuf| match path.is_dir() {
        true => files(&path),
        false => BTreeMap::from([(path.clone(), fs::read(path).unwrap())]),
    };
    fs::read_dir(folder)
        .unwrap()
        .flat_map(|entry| content(entry.unwrap().path()))
        .collect()
}

fn copy_of(folder: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    for (path, content) in files(folder) {
        let target = copy.path().join(path.strip_prefix(folder).unwrap());
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::write(target, content).unwrap();
    }
    copy
}

/// A store after commits of the mottos 1 to `last`.
fn with_commits(last: u32) -> Bench {
    let mut bench = Bench::with("");
    (1..=last).for_each(|n| bench.edit(&motto(n)).unwrap());
    bench
}

/// Why the store cannot be opened. It must be left as it was.
fn refusal(folder: &Path, schema: &'static Schema) -> OpenError {
    let before = files(folder);
    let error = open(folder, schema, false)
        .err()
        .expect("the store was opened");
    assert!(files(folder) == before, "a refused store was written to");
    error
}

fn zoo_alone(edit: impl Fn(String) -> String) -> &'static Schema {
    let text = edit(fs::read_to_string(fixture("modules/zoo.yang")).unwrap());
    Schema::with_modules(vec![ModuleText::new(&text, None)], Vec::new()).unwrap()
}

#[test]
fn the_last_fifty_commits_can_be_returned_to_after_a_restart() {
    // Some of the fifty are in the database, and the rest in the head's file.
    let mut bench = with_commits(140).reopen(schema(), false);
    let history = bench.store.history();
    assert!(history.iter().map(|commit| commit.id).eq(91..=140));
    assert_eq!(history[0].user, "tester");
    assert_eq!(tag(bench.store.rollback(&session(1), 90)), "invalid-value");
    bench.store.rollback(&session(1), 91).unwrap();
    assert_eq!(bench.running(), config(&motto(91)));
    bench.store.rollback(&session(1), 140).unwrap();
    assert_eq!(bench.running(), config(&motto(140)));
}

#[test]
fn a_distinct_startup_is_what_the_agent_boots_from() {
    let mut bench = with_commits(1).reopen(schema(), true);
    assert_eq!(bench.store.snapshot(Target::Startup), config(&motto(1)));
    bench
        .store
        .replace(&session(1), Target::Startup, config(&motto("saved")))
        .unwrap();
    assert_eq!(
        tag(bench
            .store
            .replace(&session(1), Target::Startup, config(&zoo("<school/>")))),
        "operation-failed"
    );
    bench.edit(&motto("unsaved")).unwrap();
    let mut bench = bench.reopen(schema(), true);
    assert_eq!(bench.running(), config(&motto("saved")));
    bench.store.delete_startup(&session(1)).unwrap();
    assert_eq!(bench.reopen(schema(), true).running(), config(""));
}

#[test]
fn a_second_agent_is_refused() {
    let bench = with_commits(1);
    assert!(matches!(
        refusal(bench.folder.path(), schema()),
        OpenError::InUse(_)
    ));
}

#[test]
fn a_store_from_a_newer_version_is_refused() {
    let folder = with_commits(1).close();
    fs::write(
        folder.path().join("store/head"),
        b"segue store\n\0\0\0\x03 and what is to come",
    )
    .unwrap();
    let error = refusal(folder.path(), schema());
    assert!(matches!(error, OpenError::Newer { version: 3, .. }));
    assert!(error.to_string().contains("run the newer segue"), "{error}");
}

#[test]
fn damage_is_refused_or_harmless_but_never_loses_a_commit() {
    let original = with_commits(70).close();
    let log = fs::read(original.path().join("store/sled/db")).unwrap();
    let used = log.iter().rposition(|&byte| byte != 0).unwrap();
    let flipped = (0..used)
        .step_by(used / 12)
        .map(|at| [&log[..at], &[!log[at]], &log[at + 1..]].concat());
    let logs = flipped.chain([
        Vec::new(),
        log[..used / 2].to_vec(),
        log[..used - 1].to_vec(),
    ]);
    let others = [
        ("head", None),
        ("head", Some(vec![0; 60])),
        ("sled/db", None),
        ("sled/conf", Some(b"junk".repeat(9))),
    ];
    let mut refused = 0;
    for (file, content) in logs.map(|log| ("sled/db", Some(log))).chain(others) {
        let folder = copy_of(original.path());
        let file = folder.path().join("store").join(file);
        content
            .map_or_else(
                || fs::remove_file(&file),
                |content| fs::write(&file, content),
            )
            .unwrap();
        match read_stopped(schema(), folder.path()) {
            Ok((running, _)) => assert_eq!(running, config(&motto(70))),
            Err(_) => {
                assert!(matches!(
                    refusal(folder.path(), schema()),
                    OpenError::Damaged { .. }
                ));
                refused += 1;
            }
        }
    }
    assert!(refused > 12, "only {refused} kinds of damage were noticed");
}

#[test]
fn a_write_that_did_not_reach_the_head_is_undone() {
    let mut bench = with_commits(1);
    let head = bench.folder.path().join("store/head");
    let before = fs::read(&head).unwrap();
    bench.edit(&zoo("<pen><name>a</name></pen>")).unwrap();
    bench.edit(&long_motto()).unwrap();
    fs::write(&head, before).unwrap();
    let mut bench = bench.reopen(schema(), false);
    assert_eq!(
        (bench.running(), bench.store.history().len()),
        (config(&motto(1)), 1)
    );
    bench.edit(&motto(3)).unwrap();
    assert_eq!(bench.reopen(schema(), false).running(), config(&motto(3)));
}

/// The head's file before and after a commit of three sectors, which follows the mottos 1 to 66.
fn around_a_small_commit() -> (TempDir, Vec<u8>, Vec<u8>) {
    let mut bench = with_commits(66);
    let head = bench.folder.path().join("store/head");
    let before = fs::read(&head).unwrap();
    bench.edit(&motto("x".repeat(1200))).unwrap();
    (bench.close(), before, fs::read(&head).unwrap())
}

#[test]
fn a_small_commit_that_a_power_cut_tore_is_not_there_at_all() {
    let (original, before, after) = around_a_small_commit();
    let sectors = (0..before.len()).step_by(SECTOR).map(|at| at..at + SECTOR);
    let written: Vec<_> = sectors
        .filter(|sector| before[sector.clone()] != after[sector.clone()])
        .collect();
    assert_eq!(written.len(), 3);
    for landed in 0..0b111 {
        let (folder, mut torn) = (copy_of(original.path()), before.clone());
        for (bit, sector) in written.iter().enumerate() {
            if landed & 1 << bit != 0 {
                torn[sector.clone()].copy_from_slice(&after[sector.clone()]);
            }
        }
        let head = folder.path().join("store/head");
        fs::write(&head, torn).unwrap();
        let store = open(folder.path(), schema(), false).unwrap();
        assert_eq!(store.snapshot(Target::Running), config(&motto(66)));
        // Or a second torn write could complete the first.
        assert!(
            !fs::read(head)
                .unwrap()
                .windows(8)
                .any(|bytes| bytes == b"xxxxxxxx")
        );
    }
}

#[test]
fn damage_to_the_recent_commits_is_refused() {
    let (folder, _, sound) = around_a_small_commit();
    let with = |at: usize, bytes: &[u8]| [&sound[..at], bytes, &sound[at + bytes.len()..]].concat();
    let flipped = (16..sound.len())
        .step_by(251)
        .map(|at| with(at, &[!sound[at]]));
    let early = fs::read(with_commits(0).close().path().join("store/head")).unwrap();
    let others = [
        with(5 * SECTOR, &[0; SECTOR]),
        with(5 * SECTOR, &sound[4 * SECTOR..][..SECTOR]),
        // Writes that the disk lost: of the head, and of a commit before the last.
        with(0, &early[..SECTOR]),
        with(2 * SECTOR, &early[2 * SECTOR..][..SECTOR]),
        sound[..60].to_vec(),
        sound[..3 * SECTOR].to_vec(),
    ];
    for damaged in flipped.chain(others) {
        fs::write(folder.path().join("store/head"), damaged).unwrap();
        let error = refusal(folder.path(), schema());
        assert!(matches!(error, OpenError::Damaged { .. }));
    }
}

#[test]
fn a_confirmation_that_changes_nothing_is_stored_wherever_it_falls() {
    // It takes the last free sector, or finds none.
    for earlier in [61, 62] {
        let mut bench = with_commits(earlier);
        bench.edit_as(1, Target::Candidate, &motto("new")).unwrap();
        for confirmed in [Some(Duration::from_secs(60)), None] {
            let options = CommitOptions {
                confirmed,
                ..CommitOptions::default()
            };
            (bench.store.commit(&session(1), options, Instant::now())).unwrap();
        }
        let mut bench = bench.reopen(schema(), false);
        assert_eq!(bench.running(), config(&motto("new")));
        bench.store.rollback(&session(1), earlier.into()).unwrap();
        assert_eq!(
            bench.reopen(schema(), false).running(),
            config(&motto(earlier))
        );
    }
}

#[test]
fn the_data_of_a_missing_module_is_kept_through_commits() {
    let data = |motto: &str| {
        let floor = "<place><floor xmlns='urn:zoo:aquarium'>2</floor></place>";
        let tank = "<aquarium xmlns='urn:zoo:aquarium'><tank><id>1</id></tank></aquarium>";
        zoo(&format!(
            "<pen><name>a</name>{floor}<trough><id>1</id><label>{motto}</label></trough></pen>"
        )) + tank
    };
    let folder = Bench::with(&data("old")).close();
    assert_eq!(
        read_stopped(Schema::builtin(), folder.path()).unwrap().1,
        ["zoo-aquarium:aquarium", "zoo:zoo"]
    );
    let bench = Bench {
        store: open(folder.path(), Schema::builtin(), false).unwrap(),
        folder,
    };
    assert!(bench.running().is_empty());
    let partial = zoo_alone(|text| text);
    let mut bench = bench.reopen(partial, false);
    let changed = document(&zoo(
        "<pen><name>a</name><trough><id>1</id><label>new</label></trough></pen>",
    ));
    bench
        .store
        .replace(
            &session(1),
            Target::Running,
            Node::from_xml(partial, &changed).unwrap(),
        )
        .unwrap();
    assert_eq!(
        bench.reopen(schema(), false).running(),
        config(&data("new"))
    );
}

#[test]
fn data_that_a_changed_module_forbids_is_refused_and_kept() {
    let folder = Bench::with(&zoo("<limit>3</limit><pen><name>a</name></pen>")).close();
    for (from, to) in [
        ("1..3", "1..2"),
        (
            "leaf motto { type string;",
            "leaf motto { type string; mandatory true;",
        ),
    ] {
        assert!(matches!(
            refusal(folder.path(), zoo_alone(|text| text.replace(from, to))),
            OpenError::Misfit(_)
        ));
    }
}

#[test]
fn entries_stored_before_their_list_became_user_ordered_can_be_moved() {
    let unordered = zoo_alone(|text| text.replace("ordered-by user;", ""));
    let mut bench = Bench::with("").reopen(unordered, false);
    let days = document("<holiday>1</holiday><holiday>2</holiday><holiday>3</holiday>");
    bench
        .store
        .seed(Node::from_xml(unordered, &days).unwrap())
        .unwrap();
    let mut bench = bench.reopen(schema(), false);
    bench
        .edit("<holiday yang:insert='after' yang:value='2'>1</holiday>")
        .unwrap();
    assert_eq!(
        bench.reopen(schema(), false).running().texts("holiday"),
        ["2", "1", "3"]
    );
}

#[test]
fn a_module_that_demands_data_can_be_added_and_then_satisfied() {
    let strict = zoo_alone(|text| {
        text.replace(
            "leaf motto { type string;",
            "leaf motto { type string; mandatory true;",
        )
    });
    let mut bench = Bench::with("").reopen(strict, false);
    let mut commit = |content: &str, options| {
        let (store, config) = (
            &mut bench.store,
            Node::from_xml(strict, &document(content)).unwrap(),
        );
        store
            .replace(&session(1), Target::Candidate, config)
            .unwrap();
        store
            .commit(&session(1), options, Instant::now())
            .and_then(|()| store.cancel_commit(&session(1), None))
    };
    let confirmed = CommitOptions {
        confirmed: Some(Duration::from_secs(60)),
        ..CommitOptions::default()
    };
    assert_eq!(commit(&motto("x"), confirmed.clone()), Ok(()));
    assert_eq!(
        tag(commit("<keeper><name>a</name></keeper>", confirmed)),
        "missing-element"
    );
}

/// The samples were written by the releases that brought their formats. They must never be written again.
#[test]
fn a_version_1_store_opens_with_its_history_and_startup() {
    opens_whole("store-v1");
}

#[test]
fn a_version_2_store_opens_with_its_history_and_startup() {
    opens_whole("store-v2");
}

#[test]
fn a_version_1_store_becomes_version_2_at_its_first_write() {
    let folder = copy_of(&fixture("store-v1"));
    let head = folder.path().join("store/head");
    let version = || fs::read(&head).unwrap()[15];
    // As a crash in an earlier attempt leaves it.
    fs::write(head.with_extension("new"), "segue").unwrap();
    let store = open(folder.path(), schema(), false).unwrap();
    let mut bench = Bench { store, folder };
    assert_eq!(version(), 1);
    bench.edit(&motto(1)).unwrap();
    assert_eq!(version(), 2);
    let (running, history) = (bench.running(), bench.store.history());
    let bench = bench.reopen(schema(), false);
    assert_eq!((bench.running(), bench.store.history()), (running, history));
}

/// Both samples hold the same configurations.
fn opens_whole(sample: &str) {
    let expected = |name: &str| {
        let text = fs::read_to_string(fixture("store-v1").join(name)).unwrap();
        Node::from_xml(schema(), &text).unwrap()
    };
    let folder = copy_of(&fixture(sample));
    let mut store = open(folder.path(), schema(), false).unwrap();
    assert_eq!(store.snapshot(Target::Running), expected("running.xml"));
    store.rollback(&session(1), 1).unwrap();
    assert_eq!(store.snapshot(Target::Running), expected("first.xml"));
    store.rollback(&session(1), 2).unwrap();
    drop(store);
    assert_eq!(
        open(folder.path(), schema(), true)
            .unwrap()
            .snapshot(Target::Running),
        expected("first.xml")
    );
}

#[test]
fn churn_does_not_grow_the_store() {
    let (mut bench, filler) = (Bench::with(""), "x".repeat(20_000));
    let mut size_after = |commits: std::ops::Range<u32>| {
        for n in commits {
            let pen = format!(
                "<pen><name>{n}</name><trough><id>1</id><label>{filler}</label></trough></pen>"
            );
            bench
                .store
                .replace(&session(1), Target::Running, config(&zoo(&pen)))
                .unwrap();
            bench.store.take_events();
        }
        files(bench.folder.path())
            .values()
            .map(Vec::len)
            .sum::<usize>()
    };
    let (early, late) = (size_after(0..150), size_after(150..750));
    assert!(late < early * 2, "{early} bytes grew to {late}");
}

#[test]
fn a_value_that_names_a_missing_module_is_kept() {
    let nacm = "<nacm xmlns='urn:ietf:params:xml:ns:yang:ietf-netconf-acm'><rule-list><name>l</name>
        <rule><name>r</name><path>/z:zoo/z:pen</path><action>deny</action></rule></rule-list></nacm>";
    let bench = Bench::with(nacm).reopen(Schema::builtin(), false);
    assert_eq!(
        bench.running().text("nacm/rule-list/rule/path"),
        Some("/zoo:zoo/pen")
    );
    assert_eq!(bench.reopen(schema(), false).running(), config(nacm));
}

#[test]
fn space_that_sled_has_lost_is_given_back_at_the_next_start() {
    let bench = with_commits(70);
    let forgotten = bench.folder.path().join("store/sled/blobs/1");
    fs::File::create(&forgotten)
        .unwrap()
        .set_len(64 << 20)
        .unwrap();
    let mut bench = bench.reopen(schema(), false);
    assert!(!forgotten.exists());
    bench.store.rollback(&session(1), 30).unwrap();
    assert_eq!(bench.reopen(schema(), false).running(), config(&motto(30)));
}

#[test]
fn the_files_of_the_database_are_written_through_where_the_file_system_allows() {
    let bench = with_commits(1);
    let is_synchronous = |path: &Path| {
        ioctl_getflags(File::open(path).unwrap()).is_ok_and(|flags| flags.contains(IFlags::SYNC))
    };
    let probe = tempfile::tempfile().unwrap();
    let allowed = ioctl_getflags(&probe)
        .and_then(|flags| ioctl_setflags(&probe, flags | IFlags::SYNC))
        .is_ok();
    let store = bench.folder.path().join("store");
    let blob = store.join("sled/blobs/new");
    File::create(&blob).unwrap();
    assert_eq!(is_synchronous(&store.join("sled/db")), allowed);
    assert_eq!(is_synchronous(&blob), allowed);
    // It would slow every small commit.
    assert!(!is_synchronous(&store.join("head")));
}
