//! The requests. Policy `n` has color `n`, and one candidate path over its own list of three SIDs.

const POLICIES: &str = r#"sr-policy xmlns="urn:segue:yang:sr-policy""#;
const REMOVE: &str = r#"xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="remove""#;
pub const ENDPOINT: &str = "2001:db8::5";

pub fn edit(config: &str) -> String {
    format!("<edit-config><target><candidate/></target><config>{config}</config></edit-config>")
}

pub fn within_policies(content: &str) -> String {
    format!("<{POLICIES}>{content}</sr-policy>")
}

/// Visits policies all over the list, so that none is in a cache.
pub fn some_policy(sample: u32, policies: u32) -> u32 {
    sample.wrapping_mul(7919) % policies + 1
}

fn key(n: u32) -> String {
    format!("<color>{n}</color><endpoint>{ENDPOINT}</endpoint>")
}

fn segment_list(n: u32) -> String {
    let (high, low) = (n >> 16, n & 0xffff);
    let segment = |index| {
        format!(
            "<segment><index>{index}</index><sid>fc00:{index}:{high:x}:{low:x}::</sid></segment>"
        )
    };
    let segments: String = (1..=3).map(segment).collect();
    format!("<segment-list><name>list-{n}</name>{segments}</segment-list>")
}

fn policy(n: u32, in_path: &str) -> String {
    format!(
        "<policy>{}<candidate-path><name>only</name>{in_path}</candidate-path></policy>",
        key(n)
    )
}

pub fn add(numbers: std::ops::RangeInclusive<u32>) -> String {
    let uses_list = |n| {
        policy(
            n,
            &format!("<segment-list><name>list-{n}</name></segment-list>"),
        )
    };
    let entries: String = numbers
        .clone()
        .map(segment_list)
        .chain(numbers.map(uses_list))
        .collect();
    edit(&within_policies(&entries))
}

pub fn delete(n: u32) -> String {
    let list = format!("<segment-list {REMOVE}><name>list-{n}</name></segment-list>");
    edit(&within_policies(&format!(
        "{list}<policy {REMOVE}>{}</policy>",
        key(n)
    )))
}

/// A leaf that reaches the forwarding tables.
pub fn set_weight(n: u32, weight: u32) -> String {
    let list =
        format!("<segment-list><name>list-{n}</name><weight>{weight}</weight></segment-list>");
    edit(&within_policies(&policy(n, &list)))
}

pub fn remove_all() -> String {
    edit(&format!("<{POLICIES} {REMOVE}/>"))
}

fn get_config(content: &str) -> String {
    let filter = within_policies(content);
    format!("<get-config><source><running/></source><filter>{filter}</filter></get-config>")
}

pub fn get_all() -> String {
    get_config("")
}

pub fn get_one(n: u32) -> String {
    get_config(&format!("<policy>{}</policy>", key(n)))
}

pub fn get_state(n: u32) -> String {
    let filter = within_policies(&format!("<state><policy>{}</policy></state>", key(n)));
    format!("<get><filter>{filter}</filter></get>")
}
