//! Requests composed from the schema. Mutated text is seldom well-formed, and so seldom gets far.

use libfuzzer_sys::arbitrary::Unstructured;
use segue_datastore::{Kind, Schema, SchemaRef};

use crate::world::GUESS;

const MOST_REQUESTS: usize = 4;
const MOST_CHILDREN: usize = 3;
const RPC: &str = "<rpc message-id='1' xmlns:c='urn:example:campus' \
    xmlns:y='urn:ietf:params:xml:ns:yang:1' xmlns:d='urn:ietf:params:xml:ns:netconf:default:1.0'>";
const VALUES: [&str; 9] = [
    GUESS,
    "ada",
    "olga",
    "pia",
    "1",
    "2",
    "true",
    "c:teacher",
    "",
];
const TARGETS: [&str; 3] = ["<running/>", "<candidate/>", "<startup/>"];
const OPERATIONS: [&str; 6] = [
    "",
    " operation='merge'",
    " operation='replace'",
    " operation='create'",
    " operation='delete'",
    " operation='remove'",
];
const EDIT_OPTIONS: [&str; 5] = [
    "",
    "<default-operation>replace</default-operation>",
    "<default-operation>none</default-operation>",
    "<test-option>test-only</test-option>",
    "<error-option>continue-on-error</error-option>",
];
const DEFAULTS: [&str; 3] = ["explicit", "trim", "report-all-tagged"];
const AXES: [&str; 5] = ["/", "//", "/../", "/following::", "/preceding-sibling::"];
const WHOLE: [&str; 8] = [
    "<commit/>",
    "<commit><confirmed/></commit>",
    "<cancel-commit/>",
    "<discard-changes/>",
    "<lock><target><candidate/></target></lock>",
    "<delete-config><target><startup/></target></delete-config>",
    "<rollback xmlns='urn:segue:yang:agent'><commit-id>1</commit-id></rollback>",
    "<create-subscription xmlns='urn:ietf:params:xml:ns:netconf:notification:1.0'>\
     <startTime>2000-01-01T00:00:00Z</startTime></create-subscription>",
];

pub fn requests(schema: &'static Schema, choices: &[u8]) -> Vec<Vec<u8>> {
    let top = |name| schema.root().child(name).unwrap();
    let mut composer = Composer {
        choices: Unstructured::new(choices),
        tops: ["campus:campus", "campus:motto", "ietf-netconf-acm:nacm"].map(top),
    };
    let mut requests = Vec::new();
    while !composer.choices.is_empty() && requests.len() < MOST_REQUESTS {
        requests.push(format!("{RPC}{}</rpc>", composer.operation()).into_bytes());
    }
    requests
}

struct Composer<'a> {
    choices: Unstructured<'a>,
    tops: [SchemaRef; 3],
}

impl Composer<'_> {
    /// Zero once the choices have run out, which ends every repetition.
    fn below(&mut self, count: usize) -> usize {
        self.choices.choose_index(count).unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn operation(&mut self) -> String {
        let (one, other) = (self.pick(&TARGETS), self.pick(&TARGETS));
        let (target, source) = (
            format!("<target>{one}</target>"),
            format!("<source>{other}</source>"),
        );
        match self.below(11) {
            0..=3 => {
                let (option, config) = (self.pick(&EDIT_OPTIONS), self.config());
                let target = self.pick(&TARGETS[..2]);
                format!("<edit-config><target>{target}</target>{option}{config}</edit-config>")
            }
            4 => format!(
                "<copy-config>{target}<source>{}</source></copy-config>",
                self.config()
            ),
            5 => format!("<copy-config>{target}{source}</copy-config>"),
            6 => format!("<validate>{source}</validate>"),
            7 => format!("<validate><source>{}</source></validate>", self.config()),
            8 => {
                let (mode, filter) = (self.pick(&DEFAULTS), self.filter());
                format!(
                    "<get-config>{source}{filter}<with-defaults>{mode}</with-defaults></get-config>"
                )
            }
            _ => self.pick(&WHOLE).to_owned(),
        }
    }

    fn config(&mut self) -> String {
        let top = self.pick(&self.tops.clone());
        format!("<config>{}</config>", self.element(top, true))
    }

    fn filter(&mut self) -> String {
        let top = self.pick(&self.tops.clone());
        if self.below(2) == 0 {
            return format!("<filter>{}</filter>", self.element(top, false));
        }
        let (path, tested, value) = (self.path(), self.path(), self.pick(&VALUES));
        format!("<filter type='xpath' select=\".{path}[contains(.{tested}, '{value}')]\"/>")
    }

    fn path(&mut self) -> String {
        let mut node = self.tops[0];
        while let Some(child) = self.child(node) {
            node = child;
        }
        format!("{}c:{}", self.pick(&AXES), node.name)
    }

    /// A child of `parent`, or none.
    fn child(&mut self, parent: SchemaRef) -> Option<SchemaRef> {
        let index = self.below(parent.children().len() + 1).checked_sub(1)?;
        parent.children().nth(index)
    }

    fn element(&mut self, node: SchemaRef, is_edit: bool) -> String {
        let mut content = String::new();
        if node.has_value() {
            content += self.pick(&VALUES);
        }
        for key in node.keys() {
            content += &self.element(key, false);
        }
        for _ in 0..self.below(MOST_CHILDREN + 1) {
            if let Some(child) = self.child(node).filter(|child| !child.is_key) {
                content += &self.element(child, is_edit);
            }
        }
        let attributes = if is_edit {
            self.attributes(node)
        } else {
            String::new()
        };
        let (name, namespace) = (&node.name, &node.module().namespace);
        format!("<{name} xmlns='{namespace}'{attributes}>{content}</{name}>")
    }

    fn attributes(&mut self, node: SchemaRef) -> String {
        let operation = self.pick(&OPERATIONS).to_owned();
        if !node.defaults.is_empty() && self.below(2) == 1 {
            return operation + " d:default='true'";
        }
        if !node.user_ordered {
            return operation;
        }
        let value = self.pick(&VALUES);
        let anchor = match node.kind {
            Kind::LeafList => format!("y:value='{value}'"),
            _ => format!("y:key=\"[c:title='{value}']\""),
        };
        match self.pick(&["", "first", "last", "before", "after"]) {
            "" => operation,
            place => format!("{operation} y:insert='{place}' {anchor}"),
        }
    }
}
