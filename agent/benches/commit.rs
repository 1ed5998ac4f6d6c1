//! One leaf, edited and committed: parsed, validated, checked by the rules, synced to disk and
//! published to a live worker. Beside it, a bare write and sync, and libyang's whole validation.

use std::fs::File;
use std::io::Write;
use std::num::NonZeroU8;
use std::process::ExitCode;
use std::time::Instant;

use criterion::{BenchmarkId, Criterion};
use segue::router::Router;
use segue::rules::SegueRules;
use segue_dataplane::supervisor::{self, Io};
use segue_datastore::{Actor, Datastore, Edit, Node, Options, Schema, Target};
use segue_netconf::{Limits, Notifier};
use tempfile::TempDir;

const SIZES: [u32; 2] = [1_000, 10_000];

fn main() -> ExitCode {
    // The router starts this program again as its worker.
    if std::env::args().nth(1).as_deref() == Some("worker") {
        return segue::cli::main();
    }
    let mut criterion = Criterion::default().configure_from_args();
    bare_sync(&mut criterion);
    for size in SIZES {
        one_leaf(&mut criterion, size);
        whole_validation(&mut criterion, size);
    }
    criterion.final_summary();
    ExitCode::SUCCESS
}

/// On the build's disk, as the system's temporary folder may be in memory.
fn folder() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn bare_sync(criterion: &mut Criterion) {
    let folder = folder();
    let mut file = File::create(folder.path().join("bare")).unwrap();
    criterion.bench_function("bare write and fsync", |bencher| {
        bencher.iter(|| {
            file.write_all(&[0; 256])
                .and_then(|()| file.sync_all())
                .unwrap()
        });
    });
}

fn one_leaf(criterion: &mut Criterion, size: u32) {
    let (folder, schema) = (folder(), Schema::builtin());
    let options = Options {
        schema,
        folder: folder.path().to_owned(),
        distinct_startup: false,
    };
    let mut datastore = Datastore::open(options, Box::new(SegueRules)).unwrap();
    let worker = supervisor::Options {
        state_dir: folder.path().to_owned(),
        io: Io::Packet,
        workers: NonZeroU8::MIN,
    };
    let router = Router::start(
        worker,
        Vec::new(),
        &Node::root(schema),
        Notifier::new(&Limits::default()),
    )
    .unwrap();
    datastore.set_backend(Box::new(router.clone()));
    datastore
        .seed(Node::from_xml(schema, &configuration(size)).unwrap())
        .unwrap();
    datastore.take_events();

    let (actor, mut round) = (Actor::unrestricted(1, "bench"), 0);
    let mut commit = || {
        round += 1;
        // A prime stride, so that commits do not find their neighbours in the cache.
        let path = format!("<preference>{}</preference>", 200 + round);
        let edit = Edit::from_xml(schema, &sr_policy(&policy(round * 7919 % size, &path))).unwrap();
        datastore
            .edit(&actor, Target::Candidate, &edit, Default::default())
            .unwrap();
        datastore
            .commit(&actor, Default::default(), Instant::now())
            .unwrap();
        assert_eq!(
            datastore.take_events().len(),
            1,
            "the commit changed nothing"
        );
    };
    let id = BenchmarkId::from_parameter(size);
    criterion
        .benchmark_group("one-leaf commit")
        .bench_function(id, |bencher| bencher.iter(&mut commit));
    router.stop();
}

fn whole_validation(criterion: &mut Criterion, size: u32) {
    let xml = configuration(size);
    let validate = || Schema::builtin().validate_whole(&xml).unwrap();
    (criterion.benchmark_group("libyang, whole").sample_size(10))
        .bench_function(BenchmarkId::from_parameter(size), |bencher| {
            bencher.iter(validate)
        });
}

/// Policies that each have one candidate path, over a list of their own with three SIDs.
fn configuration(size: u32) -> String {
    let entries = (0..size).map(|n| {
        let segment = |index| {
            format!("<segment><index>{index}</index><sid>fc00:0:{n:x}:{index}::</sid></segment>")
        };
        let segments: String = (1..=3).map(segment).collect();
        let list = format!("<segment-list><name>list-{n}</name>{segments}</segment-list>");
        list + &policy(
            n,
            &format!("<segment-list><name>list-{n}</name></segment-list>"),
        )
    });
    let srv6 =
        "<srv6 xmlns='urn:segue:yang:srv6'><source-address>2001:db8::1</source-address></srv6>";
    srv6.to_owned() + &sr_policy(&entries.collect::<String>())
}

fn policy(n: u32, path: &str) -> String {
    let keys = format!("<color>{}</color><endpoint>2001:db8::5</endpoint>", n + 1);
    format!("<policy>{keys}<candidate-path><name>main</name>{path}</candidate-path></policy>")
}

fn sr_policy(content: &str) -> String {
    format!("<sr-policy xmlns='urn:segue:yang:sr-policy'>{content}</sr-policy>")
}
