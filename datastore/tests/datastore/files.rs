//! Users' files: encodings, and the places of faults.

use segue_datastore::file::Source;

use crate::support::*;

/// Each diagnostic as `line:column message`.
fn faults(text: impl AsRef<[u8]>) -> Vec<String> {
    let report = Source::from_bytes("file", text.as_ref()).check(schema(), &());
    report
        .diagnostics
        .iter()
        .map(|d| format!("{}:{} {}", d.line, d.column, d.error.message))
        .collect()
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let xml = "<zoo xmlns='urn:zoo'>\n<!-- note --><motto>caf\u{e9}\n!</motto><limit>\n 03 </limit></zoo>";
    let json = "// note\n{\"zoo:zoo\": {\"motto\": \"caf\u{e9}\\n!\", /* \" */ \"limit\": 3.0}}";
    let declared = |encoding: &str| format!("<?xml version='1.0' encoding='{encoding}'?>\n{xml}");
    let mut variants: Vec<Vec<u8>> = vec![
        declared("ISO-8859-1").chars().map(|c| c as u8).collect(),
        declared("utf-16").into(),
        format!("<rpc-reply message-id='1' xmlns='urn:ietf:params:xml:ns:netconf:base:1.0'><data>{xml}</data></rpc-reply>]]>]]>\n").into(),
        format!("<config>{xml}</config>\u{1a}").into(),
    ];
    for text in [xml, json] {
        for text in [
            text.to_owned(),
            format!("\u{feff}{text}"),
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
        ] {
            variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            variants.push(
                text.chars()
                    .flat_map(|c| u32::from(c).to_le_bytes())
                    .collect(),
            );
            variants.push(text.into());
        }
    }
    for bytes in variants {
        let found = Source::from_bytes("file", &bytes).config(schema(), &());
        assert_eq!(
            found.unwrap(),
            config(&zoo("<motto>caf\u{e9}\n!</motto><limit>3</limit>")),
            "{bytes:?}"
        );
    }
}

#[test]
fn what_cannot_be_read_is_named_and_placed() {
    let cases: [(&[u8], &str); 6] = [
        (b"<zoo>\n caf\xe9", "2:5 The file is not valid UTF-8"),
        (
            b"<?xml version='1.0' encoding='klingon'?>",
            "1:1 The encoding \"klingon\"",
        ),
        (b"<!-- nothing -->", "1:1 The file is empty"),
        (b"zoo:\n  limit: 1", "1:1 This is neither XML nor JSON"),
        (b"<zoo xmlns='urn:zoo'>\n  </zo>", "2:3 Malformed XML"),
        (b"{\n  \"a\": 1,\n}", "3:1 Malformed JSON"),
    ];
    for (bytes, expected) in cases {
        assert!(
            matches!(&faults(bytes)[..], [only] if only.starts_with(expected)),
            "{:?}",
            faults(bytes)
        );
    }
}

#[test]
fn every_independent_fault_is_reported_and_none_that_follows() {
    let text = "<zoo xmlns='urn:zoo'>
  <limit>7</limit>
  <pen><name>east</name><trough><id>9</id></trough></pen>
  <tour>eats</tour>
  <stove><id>1</id></stove><feul>wood</feul>
  <animal><kind>é</kind><number>1</number><diet>maet</diet><care/></animal>
  <animal><kind>b</kind><number>1</number><care><kepper>a</kepper></care></animal>
  <school><lesson><id>x</id></lesson></school>
</zoo>";
    let expected = [
        "2:3 \"7\" is not valid for \"limit\": expected a whole number in the range 1..3.",
        "3:33 \"9\" is not valid for \"id\": expected a whole number in the range 1..3.",
        "4:3 \"eats\" refers to nothing: it must be one of ../pen/name. Did you mean \"east\"?",
        "5:28 There is no \"feul\" in \"zoo\". Did you mean \"fuel\"?",
        "6:43 \"maet\" is not an identity that \"diet\" allows. Did you mean \"meat\"?",
        "6:60 \"by\" needs one of: keeper, vet.",
        "7:49 There is no \"kepper\" in \"care\". Did you mean \"keeper\"?",
        "8:19 \"x\" is not valid for \"id\": expected a whole number in the range 1..3.",
    ];
    assert_eq!(faults(text), expected);
}

#[test]
fn faults_in_json_are_placed_too() {
    let text = r#"{"zoo:zoo": {
  "limit": "1", "open": true,
  "open": false,
  "gate": 1,
  "pen": [{"name": "a", "depth": 1},
          {"name": "b", "size": 3}]}}"#;
    let expected = [
        "2:3 In JSON, \"limit\" is a number, without quotes.",
        "3:3 This \"open\" is given twice.",
        "4:3 In JSON, \"gate\" is an array.",
        "5:25 \"depth\" needs its module: \"zoo-aquarium:depth\".",
        "6:25 This condition is not met: . <= ../../limit",
    ];
    assert_eq!(faults(text), expected);
}

#[test]
fn a_diagnostic_shows_its_line_and_path_and_cannot_drive_a_terminal() {
    let text = "<zoo xmlns='urn:zoo'>\n\t<open>\u{9b}[2J</open></zoo>";
    let expected = "\
f.xml:2:2: error: \"\\u{9b}[2J\" is neither \"true\" nor \"false\".
     2 |     <open>\\u{9b}[2J</open></zoo>
       |     ^
       = /zoo:zoo/open";
    assert_eq!(
        Source::from_bytes("f.xml", text.as_bytes())
            .edit(schema())
            .unwrap_err()
            .to_string(),
        expected
    );
}

#[test]
fn faults_in_a_module_are_placed() {
    let check = |name: &str, body: &str| {
        let text = format!("module {name} {{ namespace urn:m; prefix m;\n{body}\n}}");
        let diagnostics = Source::from_bytes("m.yang", text.as_bytes()).check_module(Vec::new());
        diagnostics
            .first()
            .map(|d| (d.line, d.column, d.error.suggestion.clone()))
    };
    assert_eq!(check("m", "leaf a { type string; }"), None);
    assert_eq!(
        check("m", "  contaner c;"),
        Some((2, 3, Some("container".into())))
    );
    assert_eq!(
        check("m", "container c {\n  leaf a {\n    type strng; } }"),
        Some((4, 10, None))
    );
    assert!(
        check("segue-agent", "leaf a { type strng; }").is_some(),
        "a built-in name hid a fault"
    );
}
