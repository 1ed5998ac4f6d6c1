//! Processor time for one End packet between two veths: the worker, a forwarder that does nothing
//! on the same I/O, and Linux's own End. Needs root, and runs in a network namespace of its own.
//!
//! Everything shares one processor. The generator has real-time priority, so that it sends each
//! burst whole and the forwarder then finds full batches. Its own cost is measured and taken off.

mod bare;
mod bench;

use std::num::NonZeroU8;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{env, fs};

use bench::Bench;
use segue_dataplane::supervisor::{Io, Options, Supervisor};
use segue_dataplane::worker;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const ROUNDS: usize = 25;

fn main() -> Result {
    let arguments: Vec<String> = env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["worker", "--io", io, "--workers", _, "--state-dir", folder] => {
            let region = std::io::stdin().as_fd().try_clone_to_owned()?;
            Ok(worker::run(options(io.parse()?, folder), region.into())?)
        }
        ["in-namespace"] => compare(),
        _ => {
            let mut unshare = Command::new("unshare");
            unshare
                .args(["--net", "taskset", "1"])
                .arg(env::current_exe()?)
                .arg("in-namespace");
            Err(unshare.exec().into())
        }
    }
}

fn options(io: Io, folder: &str) -> Options {
    Options {
        state_dir: folder.into(),
        io,
        workers: NonZeroU8::MIN,
    }
}

fn compare() -> Result {
    let bench = Bench::new()?;
    let cases: [(&str, &dyn Fn() -> Result<f64>); 6] = [
        ("generator", &|| bench.generator_alone()),
        ("Linux End", &|| bench.linux_end()),
        ("AF_PACKET, bare", &|| bare::measure(&bench, Io::Packet)),
        ("AF_PACKET, Segue End", &|| segue(&bench, Io::Packet)),
        ("AF_XDP, bare", &|| bare::measure(&bench, Io::Xdp)),
        ("AF_XDP, Segue End", &|| segue(&bench, Io::Xdp)),
    ];
    // In turns, and compared within a round, as a shared machine's speed drifts.
    let mut rounds = [[0.0; 6]; ROUNDS];
    for round in &mut rounds {
        for (cost, (_, measure)) in round.iter_mut().zip(cases) {
            *cost = measure()?;
        }
    }
    let median = |figure: &dyn Fn([f64; 6]) -> f64| {
        let mut figures = rounds.map(figure);
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    };
    for (case, (name, _)) in cases.iter().enumerate().skip(1) {
        println!(
            "{name:22} {:6.0} ns a packet",
            median(&|costs| costs[case] - costs[0])
        );
    }
    let [packet, xdp] =
        [2, 4].map(|bare| median(&|costs| (costs[bare + 1] - costs[0]) / (costs[bare] - costs[0])));
    println!("Segue over bare: AF_PACKET {packet:.2}, AF_XDP {xdp:.2}");
    println!(
        "The generator's {:.0} ns are not included.",
        median(&|costs| costs[0])
    );
    Ok(())
}

fn segue(bench: &Bench, io: Io) -> Result<f64> {
    let folder = env::temp_dir().join(format!("segue-bench-{}", std::process::id()));
    fs::create_dir(&folder)?;
    let options = options(io, &folder.to_string_lossy());
    let (supervisor, _events) =
        Supervisor::start(options, Vec::new(), bench.tables.file().try_clone()?, None)?;
    supervisor.tables_changed();
    supervisor.wait_applied();
    let status = supervisor.status();
    assert!(
        status.ports.values().all(|port| port.reason.is_none()),
        "{status:?}"
    );
    let nanoseconds = bench.measure(status.pid);
    supervisor.stop();
    fs::remove_dir_all(folder)?;
    nanoseconds
}
