//! Edits in a series end as they do one by one.

use std::sync::LazyLock;

use segue_datastore::*;

use crate::support::document;

/// Ordered lists inside each other, and a rival that drives one out.
const MODULE: &str = "module zoo { namespace urn:zoo; prefix z;
  list cage { key name; ordered-by user; leaf name { type string; }
    container inside { choice use {
      leaf closed { type empty; }
      container open { list bird { key name; ordered-by user; leaf name { type string; } } } } } } }";

fn edit(content: &str) -> Edit {
    static SCHEMA: LazyLock<&Schema> = LazyLock::new(|| {
        let folder = tempfile::TempDir::new().unwrap();
        std::fs::write(folder.path().join("zoo.yang"), MODULE).unwrap();
        Schema::load(&[folder.path().to_owned()]).unwrap()
    });
    Edit::from_xml(&SCHEMA, &document(content)).unwrap()
}

fn cage(attributes: &str, name: &str, content: &str) -> String {
    format!("<cage {attributes}><name>{name}</name>{content}</cage>")
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1);
        (self.0 >> 33) % bound
    }

    /// The attributes and the name of an entry.
    fn entry(&mut self, names: u64) -> (String, String) {
        let anchor = format!("yang:key=\"[z:name='{}']\"", self.below(names));
        let attributes = match self.below(12) {
            0 => "nc:operation='remove'".into(),
            1 => "nc:operation='replace'".into(),
            2 | 3 => String::new(),
            4 | 5 => "yang:insert='first'".into(),
            6 | 7 => "yang:insert='last'".into(),
            8 | 9 => format!("yang:insert='before' {anchor}"),
            _ => format!("yang:insert='after' {anchor}"),
        };
        (attributes, self.below(names).to_string())
    }

    fn edit(&mut self) -> Edit {
        let ((outer, name), (inner, bird)) = (self.entry(3), self.entry(5));
        let open = |attributes| {
            format!("<open {attributes}><bird {inner}><name>{bird}</name></bird></open>")
        };
        let (outer, content) = match self.below(24) {
            0 => ("", "<closed/>".into()),
            1 => ("", "<closed nc:operation='merge'/>".into()),
            2 => ("", "<open nc:operation='remove'/>".into()),
            3 => ("", open("nc:operation='replace'")),
            4..=9 => (&*outer, open("")),
            _ => ("", open("")),
        };
        edit(&cage(outer, &name, &format!("<inside>{content}</inside>")))
    }
}

#[test]
fn any_mix_of_edits_gives_the_same_order() {
    for seed in 1..=200 {
        let (mut dice, mut series) = (Dice(seed), Series::default());
        let mut one_by_one = edit("").into_config().unwrap();
        let mut together = one_by_one.clone();
        for edit in (0..80).map(|_| dice.edit()) {
            if edit.apply(&mut one_by_one, Operation::Merge, false).is_ok() {
                series.apply(&edit, &mut together).unwrap();
            }
        }
        series.settle(&mut together);
        assert_eq!(together, one_by_one, "seed {seed}");
    }
}

#[test]
fn other_edits_do_not_bring_the_pass_over_a_list_forward() {
    let order = |config: &Node| {
        String::from_iter(config.entries("zoo:cage").filter_map(|it| it.text("name")))
    };
    let (mut config, mut series) = (edit("").into_config().unwrap(), Series::default());
    for content in [
        cage("", "a", ""),
        cage("yang:insert='first'", "b", ""),
        cage("", "a", "<inside><closed/></inside>"),
        cage("nc:operation='replace'", "b", ""),
        cage("nc:operation='create'", "c", ""),
        cage("nc:operation='delete'", "c", ""),
    ] {
        series.apply(&edit(&content), &mut config).unwrap();
    }
    assert_eq!(order(&config), "ab");
    series.settle(&mut config);
    assert_eq!(order(&config), "ba");
}
