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
