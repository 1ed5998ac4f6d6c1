//! The persistent tree and its differences.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use segue_datastore::*;

use crate::support::*;

#[test]
fn a_large_list_acts_as_a_sorted_map_and_differs_only_where_it_was_changed() {
    let list = schema().find("/bfd/reflector").unwrap();
    let (mut root, mut model) = (Node::root(schema()), BTreeMap::new());
    let mut random = StdRng::seed_from_u64(1);
    for round in 0..40 {
        let (old_root, old_model) = (root.clone(), model.clone());
        for _ in 0..250 {
            let (key, enabled) = (random.random_range(1..3000u32), random.random::<bool>());
            // The list grows through three levels of pages, and then shrinks.
            if random.random_bool(if round < 20 { 0.9 } else { 0.05 }) {
                model.insert(key, enabled);
                root.container("bfd").add("reflector", |entry| {
                    entry.set("discriminator", key).set("enabled", enabled);
                });
            } else if let Some(key) = model.range(key..).next().map(|(key, _)| *key) {
                model.remove(&key);
                root.container("bfd").remove(list, &[key.to_string()]);
            }
        }
        let entries = root.child("bfd").unwrap().entries("reflector");
        assert!(
            entries
                .map(|e| (
                    e.parse("discriminator").unwrap(),
                    e.parse("enabled").unwrap()
                ))
                .eq(model.clone())
        );
        let changed = Delta::between(&old_root, &root)
            .changes
            .into_iter()
            .map(|c| c.path.steps[1].keys[0].parse::<u32>().unwrap());
        assert!(changed.eq((1..3000).filter(|key| old_model.get(key) != model.get(key))));
    }
}

/// One random change to the keepers `model`, made there too. Gives its XML.
fn change_keepers(model: &mut Vec<u32>, names: u32, random: &mut StdRng) -> String {
    let name = random.random_range(0..names);
    let place = |model: &[u32], name| model.iter().position(|&other| other == name);
    let anchor = model.get(random.random_range(0..=model.len())).copied();
    let anchor = anchor.filter(|&anchor| anchor != name);
    let was_at = place(model, name).inspect(|&at| _ = model.remove(at));
    let next_to = |side, anchor| format!("yang:insert='{side}' yang:key=\"[name='{anchor}']\"");
    let (attributes, at) = match (random.random_range(0..7), anchor) {
        (0, _) => ("yang:insert='first'".into(), Some(0)),
        (1, _) => ("yang:insert='last'".into(), Some(model.len())),
        (2, Some(anchor)) => (next_to("before", anchor), place(model, anchor)),
        (3, Some(anchor)) => (
            next_to("after", anchor),
            place(model, anchor).map(|at| at + 1),
        ),
        (4, _) => ("nc:operation='merge'".into(), was_at.or(Some(model.len()))),
        _ => ("nc:operation='remove'".into(), None),
    };
    at.inspect(|&at| model.insert(at, name));
    format!("<keeper {attributes}><name>{name}</name></keeper>")
}

#[test]
fn the_moves_of_one_edit_act_as_if_made_one_at_a_time() {
    let mut random = StdRng::seed_from_u64(1);
    // A short list is often emptied; a long one keeps entries that do not move.
    for names in [3, 40] {
        let (mut root, mut model) = (Node::root(schema()), Vec::new());
        for _ in 0..200 {
            let changes = random.random_range(1..20);
            let xml: String = (0..changes)
                .map(|_| change_keepers(&mut model, names, &mut random))
                .collect();
            let (old, edit) = (root.clone(), Edit::from_xml(schema(), &document(&xml)));
            edit.unwrap()
                .apply(&mut root, Operation::Merge, false)
                .unwrap();
            let found = root.entries("keeper").filter_map(|k| k.parse("name"));
            assert_eq!(found.collect::<Vec<u32>>(), model, "{xml}");
            assert!(Delta::between(&old, &root).changes.len() <= changes);
        }
    }
}

#[test]
fn a_static_route_is_a_record_of_its_own() {
    let routing = |hop: &str| {
        let text = format!(
            "<routing xmlns='urn:ietf:params:xml:ns:yang:ietf-routing'><control-plane-protocols><control-plane-protocol>
             <type>static</type><name>s</name><static-routes><ipv6 xmlns='urn:ietf:params:xml:ns:yang:ietf-ipv6-unicast-routing'>
             <route><destination-prefix>::/0</destination-prefix><next-hop><next-hop-address>{hop}</next-hop-address></next-hop></route>
             </ipv6></static-routes></control-plane-protocol></control-plane-protocols></routing>"
        );
        Node::from_xml(schema(), &text).unwrap()
    };
    let names = |old, new| -> Vec<_> {
        Delta::between(old, new)
            .changes
            .iter()
            .map(|c| c.schema().name.clone())
            .collect()
    };
    let (empty, first, second) = (config(""), routing("2001:db8::1"), routing("2001:db8::2"));
    assert_eq!(names(&empty, &first), ["control-plane-protocol", "route"]);
    assert_eq!(names(&first, &second), ["route"]);
    assert_eq!(
        Delta::between(&first, &empty).changes[0]
            .old
            .as_ref()
            .unwrap()
            .child("static-routes"),
        None
    );
}

#[test]
fn changes_are_described_one_to_a_line() {
    let old = config(
        "<zoo><limit>1</limit><motto>x</motto></zoo><holiday>1</holiday><holiday>2</holiday>",
    );
    let new = config(
        "<zoo><motto>a\nb</motto><pen><name>a</name><size>1</size></pen></zoo><holiday>2</holiday><holiday>1</holiday>",
    );
    let expected = "\
- /zoo:zoo/limit: 1
~ /zoo:zoo/motto: x -> a\\nb
+ /zoo:zoo/pen[name='a']
+   size: 1
~ /zoo:holiday[.='1'] (moved)
~ /zoo:holiday[.='2'] (moved)
";
    assert_eq!(describe_changes(&old, &new), expected);
    assert_eq!(
        describe_changes(
            &config("<holiday>1</holiday><holiday>2</holiday>"),
            &config("<holiday>2</holiday>")
        ),
        "- /zoo:holiday[.='1']\n"
    );
}
