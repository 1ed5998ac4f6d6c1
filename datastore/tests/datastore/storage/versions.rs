//! Stores of other versions of the format.

use super::*;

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
