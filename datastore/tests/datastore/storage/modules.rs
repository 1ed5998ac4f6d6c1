//! Stored data whose module has changed or gone.

use super::*;

fn zoo_alone(edit: impl Fn(String) -> String) -> &'static Schema {
    let text = edit(fs::read_to_string(fixture("modules/zoo.yang")).unwrap());
    Schema::with_modules(vec![ModuleText::new(&text, None)], Vec::new()).unwrap()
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
