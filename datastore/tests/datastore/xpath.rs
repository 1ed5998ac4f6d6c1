//! XPath: its results, its cost, and what it is kept from seeing.

use std::cell::Cell;

use segue_datastore::*;

use crate::support::*;

/// True of [`FACT_DATA`], from its container. libyang must agree.
const FACTS: &[&str] = &[
    "count(n) = 3 and n[last()] = 30 and n[position() = 2] = 20 and n[1] = 10",
    "local-name(s) = 's' and namespace-uri(s) = 'urn:facts' and contains(name(s), 's')",
    "string(s) = 'a b' and concat(s, '-', 1.5) = 'a b-1.5' and string(1 = 1) = 'true'",
    "starts-with(s, 'a ') and contains(s, ' b') and not(contains(s, 'c'))",
    "substring-before(s, ' ') = 'a' and substring-after(s, ' ') = 'b'",
    "substring('12345', 2, 3) = '234' and substring('12345', 1.5) = '2345'",
    "string-length(s) = 3 and normalize-space('  a   b ') = s",
    "translate('bar', 'abr', 'AB') = 'BA'",
    "boolean(s) and not(boolean('')) and true() and not(false()) and not(lang('en'))",
    "number('12') = 12 and sum(n) = 60 and number(s) != number(s)",
    "floor(2.5) = 2 and ceiling(2.5) = 3 and round(2.5) = 3",
    "1 + 2 * 3 = 7 and 7 mod 4 = 3 and 6 div 4 = 1.5 and -n[1] = 0 - 10",
    "n > 25 and n < 15 and n >= 30 and n <= 10 and not(n > 30) and n != 10 and n = 10",
    "count(n | s | n) = 4 and (n | s)[1] = s",
    "re-match(s, '[a-z] [a-z]') and not(re-match(s, 'a'))",
    "deref(r) = 20 and count(deref(r)) = 1",
    "derived-from(i, 'f:top') and not(derived-from(i, 'low')) and derived-from-or-self(i, 'low')",
    "i = 'f:low' and enum-value(e) = 7 and bit-is-set(b, 'y') and not(bit-is-set(b, 'x'))",
    "d = 5 and n[. = current()/r] and s/text() = 'a b'",
    "s/following-sibling::r = 20 and r/preceding-sibling::s and not(r/following-sibling::s)",
    "s/parent::*/self::*/child::s",
    "count(descendant::n) = 3 and count(//f:n) = 3 and count(descendant-or-self::n) = 3",
];
const FACT_DATA: &str =
    "<s>a b</s><n>20</n><n>10</n><n>30</n><r>20</r><i>low</i><e>seven</e><b>y</b>";

fn fact_schema() -> &'static Schema {
    let containers = FACTS
        .iter()
        .flat_map(|fact| [fact.to_string(), format!("not({fact})")])
        .enumerate();
    let containers: String = containers
        .map(|(n, must)| format!("container c{n} {{ presence p; must \"{must}\"; uses data; }}\n"))
        .collect();
    let module = format!(
        "module facts {{ yang-version 1.1; namespace urn:facts; prefix f;
           identity top; identity low {{ base top; }}
           grouping data {{
             leaf s {{ type string; }} leaf-list n {{ type uint8; }} leaf d {{ type uint8; default 5; }}
             leaf r {{ type leafref {{ path ../n; }} }} leaf i {{ type identityref {{ base top; }} }}
             leaf e {{ type enumeration {{ enum seven {{ value 7; }} }} }} leaf b {{ type bits {{ bit x; bit y; }} }}
           }}
           {containers} }}"
    );
    Schema::with_modules(vec![ModuleText::new(&module, None)], Vec::new()).unwrap()
}

#[test]
fn functions_operators_and_axes_agree_with_libyang() {
    let schema = fact_schema();
    let mut wrong = Vec::new();
    for n in 0..FACTS.len() * 2 {
        let text = format!("<c{n} xmlns='urn:facts'>{FACT_DATA}</c{n}>");
        let ours = file::Source::from_bytes("facts.xml", text.as_bytes())
            .config(schema, &())
            .is_ok();
        let theirs = schema.validate_whole(&text).is_ok();
        if [ours, theirs] != [n % 2 == 0; 2] {
            wrong.push((FACTS[n / 2], n % 2 == 0, ours, theirs));
        }
    }
    assert_eq!(wrong, []);
}

/// RFC 7950 section 7.21.5. libyang has the dummy only for a node that is absent.
#[test]
fn a_condition_sees_one_empty_dummy_in_place_of_its_own_node() {
    let module = "module own { yang-version 1.1; namespace urn:own; prefix o; container c {
        leaf-list a { when 'count(../a) = 1'; type uint8; }
        leaf b { when 'string-length() = 1'; type uint8; }
        list l { when 'count(/c/l) = 1 and not(string())'; key k;
          leaf k { type uint8; } leaf d { type uint8; default 1; } }
        container p { presence p; leaf m { when 'count(../m) = 1'; type uint8; mandatory true; } }
    } }";
    let schema = Schema::with_modules(vec![ModuleText::new(module, None)], Vec::new()).unwrap();
    for (content, is_valid) in [
        ("<a>1</a><a>2</a>", true),
        ("<b>1</b>", false),
        ("<l><k>1</k></l><l><k>2</k></l>", true),
        ("<p/>", false),
        ("<p><m>1</m></p>", true),
    ] {
        let text = format!("<c xmlns='urn:own'>{content}</c>");
        let found = file::Source::from_bytes("own.xml", text.as_bytes()).config(schema, &());
        assert_eq!(found.is_ok(), is_valid, "{content}");
    }
}

fn parse(text: &str) -> XPath {
    parse_xpath(
        schema(),
        text,
        &xml::Scope::default()
            .with("z", "urn:zoo")
            .with("other", "urn:other"),
    )
    .unwrap()
}

fn select(view: View<'_>, text: &str, config: &Node) -> Vec<String> {
    let selected = view.select(&parse(text), config, 100_000).unwrap();
    selected
        .iter()
        .map(|place| place.path().to_string().replace("/zoo:zoo/", ""))
        .collect()
}

fn many_pens() -> Node {
    let mut root = config(&zoo(
        "<animal><kind>ant</kind><number>-7</number><pen>p7</pen></animal>",
    ));
    for n in 0..2000 {
        root.container("zoo").add("pen", |pen| {
            pen.set("name", format!("p{n}")).set("size", 2);
        });
    }
    root
}

#[test]
fn the_corners_of_the_standard_hold() {
    let facts = [
        "substring('12345', 0, 3) = '12' and substring('12345', 0 div 0, 3) = ''",
        "round(-2.5) = -2 and floor(-2.5) = -3 and string(-0) = '0' and string(1 div 0) = 'Infinity'",
        "string(number('1e3')) = 'NaN' and string-length('é') = 1 and count(id('a')) = 0",
        "/z:keeper[3]/preceding-sibling::*[1]/name = 'b' and (/keeper/name)[last()] = 'c'",
        "/keeper[address = '2001:DB8:0::1']/name = 'a' and not(/other:keeper) and not(/keeper/@name)",
        // libyang crashes on some uses of these axes.
        "count(/keeper[1]/name/ancestor::z:*) = 1 and count(/keeper[1]/name/ancestor-or-self::*) = 2",
        "/keeper[1]/following::name = 'c' and /keeper[3]/preceding::name[1] = 'b'",
        "/keeper[position() = 1 and name = 'b'] = false() and /keeper[name = 'b'][1]",
    ];
    let keepers = config(
        "<keeper><name>a</name><address>2001:db8::1</address></keeper><keeper><name>b</name></keeper><keeper><name>c</name></keeper>",
    );
    for fact in facts {
        assert_eq!(
            View::new(Defaults::Explicit).matches(&parse(fact), &keepers, 10_000),
            Ok(true),
            "{fact}"
        );
    }
}

#[test]
fn reading_one_entry_does_not_walk_the_others() {
    let (config, visited) = (many_pens(), Cell::new(0));
    let count = |_: &Place| visited.replace(visited.get() + 1) < usize::MAX;
    let cases = [
        ("/z:zoo/z:pen[z:name='p7']", "pen[name='p7']"),
        (
            "/zoo/pen['p7' = name and size = 2]/size",
            "pen[name='p7']/size",
        ),
        ("//pen[name = concat('p', 7)]", "pen[name='p7']"),
        (
            "deref(/zoo/animal[number = '-07'][kind = 'ant']/pen)",
            "pen[name='p7']/name",
        ),
    ];
    for (xpath, expected) in cases {
        assert_eq!(
            select(
                View::new(Defaults::Explicit).visible(&count),
                xpath,
                &config
            ),
            [expected]
        );
        assert!(visited.take() < 20, "{xpath}");
    }
}

#[test]
fn work_is_bounded() {
    let config = many_pens();
    for xpath in [
        "//*[//*[//*]]",
        "/zoo/pen[/zoo/pen/name = name]",
        "/zoo/pen[string(/)]",
        "/zoo/pen/following::*",
    ] {
        assert_eq!(
            tag(View::new(Defaults::Explicit).select(&parse(xpath), &config, 20_000)),
            "resource-denied",
            "{xpath}"
        );
    }
    let hide_pens = |place: &Place| place.node().name() != "pen";
    let backtracking = "/zoo/pen[re-match('aaaaaaaaaaaaaaaaaaaaaaaaacb', '(a|aa)+b')]";
    for (view, xpath) in [
        (
            View::new(Defaults::Explicit).visible(&hide_pens),
            "//*[//*[/zoo/pen]]",
        ),
        (View::new(Defaults::Explicit), backtracking),
    ] {
        assert_eq!(
            tag(view.select(&parse(xpath), &config, 20_000)),
            "resource-denied",
            "{xpath}"
        );
    }
    assert_eq!(
        tag(View::new(Defaults::Explicit).select(&parse("1 + 1"), &config, 100)),
        "invalid-value"
    );
}

#[test]
fn predicates_do_not_see_hidden_nodes() {
    let config = config(&zoo("<motto>secret</motto><pen><name>a</name></pen>"));
    let hide = |place: &Place| place.node().name() != "motto";
    for xpath in [
        "/zoo[motto = 'secret']",
        "/zoo[contains(., 'secret')]",
        "/zoo[count(*) = 2]",
        "/zoo/pen[preceding::motto]",
    ] {
        assert_eq!(
            select(View::new(Defaults::Explicit), xpath, &config).len(),
            1,
            "{xpath}"
        );
        assert_eq!(
            select(View::new(Defaults::Explicit).visible(&hide), xpath, &config).len(),
            0,
            "{xpath}"
        );
    }
}

#[test]
fn the_footprint_covers_what_is_read() {
    let cases = [
        (
            "/zoo/pen[name='a']/size | /holiday",
            "/zoo:zoo/pen[name='a']/size /zoo:holiday",
        ),
        ("/zoo/pen[size = 1]/name", "/zoo:zoo/pen"),
        ("/zoo/pen[name='a'][../open]/size", "/zoo:zoo"),
        ("/zoo/pen[name='a']/../open", "/zoo:zoo"),
        ("/zoo/pen[name='a']//id", "/zoo:zoo/pen[name='a']"),
        ("/zoo/pen[name = /keeper/name]", "/"),
        ("//size", "/"),
    ];
    for (xpath, expected) in cases {
        let paths: Vec<_> = footprint(&parse(xpath), schema())
            .iter()
            .map(Path::to_string)
            .collect();
        assert_eq!(paths.join(" "), expected, "{xpath}");
    }
}
