//! Incremental validation must give the verdict of libyang's validation of the whole.
//!
//! `SEGUE_ORACLE_SEEDS` sets how many runs there are.

use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use segue_datastore::*;

use crate::support::*;

const EDITS: usize = 400;
/// Few enough that keys, references and unique leaves often meet.
const WORDS: &[&str] = &[
    "a", "b", "1", "2", "3", "true", "false", "meat", "leaves", "plant", "", "::1",
];
const INSTANCES: &[&str] = &[
    "/z:zoo/z:motto",
    "/z:zoo/z:pen[z:name='a']/z:place/z:row",
    "/z:keeper[z:name='b']",
    "/z:zoo/z:blankets",
];

struct Generator(StdRng);

impl Generator {
    fn value(&mut self, leaf: SchemaRef) -> &'static str {
        let words = match leaf.name.as_str() {
            "star" => INSTANCES,
            _ if leaf.canonical("a").is_ok() => &WORDS[..2],
            _ => WORDS,
        };
        let valid = words
            .iter()
            .filter(|word| leaf.name == "star" || leaf.canonical(word).is_ok());
        valid.choose(&mut self.0).unwrap()
    }

    /// An element for `schema` with a random operation, around some of its children.
    fn element(&mut self, schema: SchemaRef) -> String {
        let odds = if schema.depth == 1 && schema.kind == Kind::Container {
            0.01
        } else {
            0.3
        };
        let mut attributes = match self.0.random_bool(odds) {
            true => format!(
                "nc:operation='{}'",
                ["remove", "remove", "replace"].choose(&mut self.0).unwrap()
            ),
            false => String::new(),
        };
        if schema.user_ordered && self.0.random() {
            attributes += " yang:insert='first'";
        }
        let content = match schema.has_value() {
            true => self.value(schema).to_owned(),
            false => {
                let keys: String = schema
                    .keys()
                    .map(|key| format!("<{0}>{1}</{0}>", key.name, self.value(key)))
                    .collect();
                keys + &self.children(schema)
            }
        };
        format!(
            "<{0} xmlns='{1}' {attributes}>{content}</{0}>",
            schema.name,
            schema.module().namespace
        )
    }

    fn children(&mut self, parent: SchemaRef) -> String {
        let is_ours = |child: &SchemaRef| {
            child.module().name.starts_with("zoo")
                && child.config
                && !child.is_key
                && child.kind != Kind::Any
        };
        let children: Vec<_> = parent.children().filter(is_ours).collect();
        let count = self.0.random_range(1..=2);
        let chosen = children.sample_weighted(&mut self.0, count, |child| {
            1 + child.children().len() as u32
        });
        chosen.unwrap().map(|child| self.element(child)).collect()
    }
}

/// Makes a random change in the candidate. Some skip the removal that a false `when` causes.
fn change(bench: &mut Bench, generator: &mut Generator) -> Result<(), Errors> {
    let edit = Edit::from_xml(schema(), &document(&generator.children(schema().root())))?;
    if generator.0.random_bool(0.7) {
        return bench.store.edit(
            &session(1),
            Target::Candidate,
            &edit,
            EditOptions::default(),
        );
    }
    let mut config = bench.store.snapshot(Target::Candidate);
    edit.apply(&mut config, Operation::Merge, false)?;
    bench.store.replace(&session(1), Target::Candidate, config)
}

fn run(seed: u64, refusals: &mut BTreeSet<String>) -> usize {
    let (mut bench, mut generator) = (Bench::with(""), Generator(StdRng::seed_from_u64(seed)));
    let (mut accepted, mut past) = (0, VecDeque::new());
    for step in 0..EDITS {
        if change(&mut bench, &mut generator).is_err() {
            continue;
        }
        let (running, candidate) = (bench.running(), bench.store.snapshot(Target::Candidate));
        let whole = schema().validate_whole(&candidate.to_xml());
        let ours = bench
            .store
            .commit(&session(1), CommitOptions::default(), Instant::now());
        assert!(
            ours.is_ok() == whole.is_ok(),
            "seed {seed}, step {step}: we say {ours:?}, libyang {whole:?}\n{running:?}\n{}",
            describe_changes(&running, &candidate)
        );
        accepted += usize::from(ours.is_ok());
        refusals.extend(
            ours.err()
                .into_iter()
                .flatten()
                .map(|e| e.app_tag.clone().unwrap_or(e.tag.as_str().into())),
        );
        // Sometimes the next edit must mend this one.
        if generator.0.random_bool(0.8) {
            bench.store.discard_changes(&session(1)).unwrap();
        }
        past.extend(
            bench
                .store
                .history()
                .last()
                .map(|commit| (commit.id, bench.running())),
        );
    }
    let expected = bench.running();
    let mut bench = bench.reopen(schema(), false);
    assert_eq!(bench.running(), expected, "seed {seed}");
    for (id, config) in past.iter().rev().step_by(8).take(4) {
        bench.store.rollback(&session(1), *id).unwrap();
        assert_eq!(&bench.running(), config, "seed {seed}, commit {id}");
    }
    accepted
}

#[test]
fn random_edits_get_the_verdict_of_whole_validation() {
    let seeds = std::env::var("SEGUE_ORACLE_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    let mut refusals = BTreeSet::new();
    let accepted: usize = (0..seeds).map(|seed| run(seed, &mut refusals)).sum();
    assert!(
        accepted > seeds as usize * EDITS / 4,
        "only {accepted} edits were valid"
    );
    for kind in [
        "data-not-unique",
        "instance-required",
        "missing-choice",
        "missing-element",
        "must-violation",
        "too-few-elements",
        "too-many-elements",
        "unknown-element",
    ] {
        assert!(
            refusals.contains(kind),
            "no edit was refused for {kind}: {refusals:?}"
        );
    }
}
