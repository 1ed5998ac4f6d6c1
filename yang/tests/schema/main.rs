//! The schema mirror and the calls into libyang. `make valgrind` runs these under memcheck.

use segue_yang::xpath::{Prefixes, XPath};
use segue_yang::{Kind, ModuleText, Schema, SchemaRef, matches_pattern};

fn find(path: &str) -> SchemaRef {
    Schema::builtin().find(path).expect(path)
}

fn module(name: &str, body: &str) -> ModuleText {
    let text =
        format!("module {name} {{ yang-version 1.1; namespace urn:{name}; prefix if;\n{body} }}");
    ModuleText::new(&text, Some(format!("{name}.yang").as_ref()))
}

#[test]
fn the_mirror_has_keys_defaults_choices_and_records() {
    let policy = find("/segue-sr-policy:sr-policy/policy");
    let keys: Vec<_> = policy.keys().map(|key| key.name.as_str()).collect();
    assert_eq!(keys, ["color", "endpoint"]);
    assert!(policy.is_record && !policy.child("candidate-path").unwrap().is_record);
    assert!(
        find("/routing/control-plane-protocols/control-plane-protocol/static-routes/ipv6/route")
            .is_record
    );
    assert_eq!(
        find("/srv6/sid/end-b6-encaps-relay/relay/icmpv6-type").defaults,
        ["1", "2", "3", "4"]
    );
    assert!(find("/srv6/sid/end").excludes(find("/srv6/sid/end-il")));
    assert!(!find("/srv6/sid/state/packets").config);
    assert!(find("/bfd/reflector/authentication/key").deny_all);
    let rollback = find("/segue-agent:rollback");
    assert_eq!(rollback.output().unwrap().kind, Kind::Output);
    assert!(
        rollback
            .input()
            .unwrap()
            .child("commit-id")
            .unwrap()
            .mandatory
    );
}

#[test]
fn values_are_made_canonical_or_refused() {
    let cases = [
        (
            "/srv6/source-address",
            "2001:0DB8:0:0::1",
            Some("2001:db8::1"),
        ),
        (
            "/srv6/source-address",
            "::ffff:a00:1",
            Some("::ffff:10.0.0.1"),
        ),
        ("/srv6/source-address", "fe80::1%eth0", None),
        (
            "/srv6/locator/prefix",
            "FC00:0:3:1::/48",
            Some("fc00:0:3::/48"),
        ),
        ("/srv6/hop-limit", "+064", Some("64")),
        ("/srv6/hop-limit", "0", None),
        ("/srv6/hop-limit", "256", None),
        ("/srv6/sid/function-length", "256", None),
        ("/srv6/sid/description", "a\0b", None),
        ("/sr-policy/policy/endpoint", "192.0.2.1", Some("192.0.2.1")),
        (
            "/underlay/connection/technology",
            "dwdm",
            Some("segue-underlay:dwdm"),
        ),
        (
            "/underlay/connection/technology",
            "iana-if-type:other",
            None,
        ),
    ];
    for (path, text, expected) in cases {
        assert_eq!(
            find(path).canonical(text).ok().as_deref(),
            expected,
            "{path} = {text}"
        );
    }
}

#[test]
fn threads_share_a_schema_and_keep_their_own_errors() {
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope.spawn(move || {
                let bad = format!("thread-{thread}");
                for _ in 0..50 {
                    let error = find("/srv6/locator/prefix").canonical(&bad).unwrap_err();
                    assert!(error.message.contains(&bad), "{error}");
                }
            });
        }
    });
}

#[test]
fn every_module_has_its_source_and_a_prefix_of_its_own() {
    let schema = Schema::with_modules(vec![module("extra", "feature f;")], Vec::new()).unwrap();
    for module in schema.modules() {
        assert_eq!(ModuleText::new(&module.source, None).name, module.name);
    }
    let extra = schema.module("extra").unwrap();
    assert_eq!(
        (extra.prefix.as_str(), &extra.features[..]),
        ("extra", &["f".to_owned()][..])
    );
    assert_eq!(
        schema
            .module("ietf-ipv6-unicast-routing")
            .unwrap()
            .submodules
            .len(),
        1
    );
    assert!(
        schema
            .tree("segue-srv6")
            .unwrap()
            .contains("+--rw sid* [address]")
    );
    assert!(schema.is_derived(
        "iana-if-type:ethernetCsmacd",
        "ietf-interfaces:interface-type"
    ));
    assert_ne!(schema.fingerprint(), Schema::builtin().fingerprint());
}

#[test]
fn a_broken_import_is_blamed_with_its_line() {
    let added = vec![module("outer", "import inner { prefix i; }")];
    let error = Schema::with_modules(added, vec![module("inner", "\nlef x;")]).unwrap_err();
    assert!(error.to_string().starts_with("inner.yang:3: "), "{error}");
}

#[test]
fn whole_validation_and_patterns_give_verdicts() {
    let dangling =
        "<srv6 xmlns='urn:segue:yang:srv6'><external-interface>x</external-interface></srv6>";
    assert!(Schema::builtin().validate_whole(dangling).is_err());
    assert_eq!(Schema::builtin().validate_whole(""), Ok(()));
    assert_eq!(matches_pattern("a+", "aa"), Some(true));
    assert_eq!(matches_pattern("a+", "aab"), Some(false));
    assert_eq!(matches_pattern("(", ""), None);
}

#[test]
fn a_pattern_that_libyang_would_misread_or_that_needs_much_memory_is_refused() {
    for pattern in [
        r"\p{IsGreek}",
        r"\\[a]\p{IsGreek}",
        &("[".repeat(300) + r"\p{IsGreek}"),
        "(*LIMIT_HEAP=9999999)a",
    ] {
        assert_eq!(matches_pattern(pattern, "a"), None, "{pattern}");
    }
    assert_eq!(matches_pattern(r"\p{Ll}|1", "\u{3b1}"), Some(true));
    assert_eq!(matches_pattern("(a|bc)*", &"a".repeat(10_000)), Some(true));
    assert_eq!(matches_pattern("(a|bc)*", &"a".repeat(1 << 20)), None);
}

#[test]
fn a_condition_on_its_own_nodes_value_or_children_does_not_compile() {
    for body in [
        "leaf a { when '../a = 1'; type uint8; }",
        "container a { when b; leaf b { type uint8; } }",
        "grouping g { leaf a { type uint8; } } container c { uses g { when a; } }",
    ] {
        let error = Schema::with_modules(vec![module("own", body)], Vec::new()).unwrap_err();
        assert!(error.to_string().contains("When condition"), "{error}");
    }
}

#[test]
fn xpath_knows_how_far_it_reaches_and_refuses_bad_syntax() {
    let parse = |text: &str| XPath::parse(text, Prefixes::default());
    for (text, reach) in [
        ("a/b", 4),
        ("../a[../../b]", 2),
        ("a[current()/../b]", 3),
        ("/a", 0),
    ] {
        assert_eq!(parse(text).unwrap().reach(4), reach, "{text}");
    }
    for text in [
        "",
        "a[",
        "p:a",
        "count()",
        "a b",
        "'",
        &"(".repeat(9999),
        &"-".repeat(9999),
    ] {
        assert!(parse(text).is_err(), "{text}");
    }
}
