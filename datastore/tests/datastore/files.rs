//! Users' files: encodings, and the places of faults.

use std::fs;

use segue_datastore::file::Source;
use segue_datastore::{ModuleText, Schema};
use tempfile::TempDir;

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
fn an_operation_in_json_metadata_is_not_taken_for_a_merge() {
    let pen =
        |metadata| format!(r#"{{"zoo:zoo": {{"pen": [{{"name": "a", "@": {{{metadata}}}}}]}}}}"#);
    assert!(faults(pen(r#""ietf-origin:origin": "ietf-origin:intended""#)).is_empty());
    assert_eq!(
        faults(pen(r#""ietf-netconf:operation": "delete""#)),
        ["1:36 \"ietf-netconf:operation\" has no effect in JSON. Write this edit in XML."]
    );
}

#[test]
fn the_type_of_a_json_value_chooses_among_those_of_a_union() {
    let text = "module u { namespace urn:u; prefix u; leaf v { type union { type uint16; type string; } } }";
    let schema = Schema::with_modules(vec![ModuleText::new(text, None)], Vec::new()).unwrap();
    let cases = [
        ("7", Some("7")),
        ("\"13.5\"", Some("13.5")),
        ("13.5", None),
        ("\"007\"", None),
    ];
    for (json, expected) in cases {
        let source = Source::from_bytes("file", format!("{{\"u:v\": {json}}}").as_bytes());
        let config = source.config(schema, &()).ok();
        assert_eq!(
            config.as_ref().and_then(|c| c.text("u:v")),
            expected,
            "{json}"
        );
    }
}

#[test]
fn a_line_with_a_secret_is_not_shown_for_a_fault_beside_it() {
    let user = |content| {
        format!(
            "<system xmlns='urn:ietf:params:xml:ns:yang:ietf-system'><authentication>\n\
             <user><name>a</name>{content}</user></authentication></system>"
        )
    };
    for text in [
        user("<colour/><password>$0$hidden</password>"),
        user("<pasword>$0$hidden</pasword>"),
        user("<password>$0$hidden&</password>"),
        r#"{"ietf-system:system": {"authentication": {"user": [{"password": "$0$hidden"}]}}}"#
            .into(),
    ] {
        let source = Source::from_bytes("file", text.as_bytes());
        let shown = source.config(schema(), &()).unwrap_err().to_string();
        assert!(!shown.contains("hidden"), "{shown}");
    }
}

#[test]
fn a_folder_of_modules_is_read_as_it_was_saved_or_refused() {
    let read = |bytes: Vec<u8>| {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("m.YANG"), bytes).unwrap();
        fs::write(folder.path().join("._m.yang"), b"\0\x05\x16\x07").unwrap();
        let modules = ModuleText::read_folder(folder.path());
        modules.map(|all| all[0].text.clone()).map_err(|e| e.line)
    };
    let module =
        |keyword| format!("module m {{ // \u{e9}\nleaf a {{ {keyword} \"caf\u{e9}\"; }} }}");
    let latin1 = |text: String| text.chars().map(|c| c as u8).collect();
    let windows = format!("\u{feff}{}", module("default").replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(utf16), Ok(module("default")));
    assert!(read(latin1(module("description"))).is_ok());
    assert_eq!(read(latin1(module("default"))), Err(Some(2)));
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
