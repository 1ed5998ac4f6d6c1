//! End over memif, I/O included: the rate at which a client returns a server's packets. The client
//! is the worker, or VPP if `--vpp BINARY` names one that finds its memif plugin.
//!
//! The server has one processor and the clients the other, in turns. The server writes and checks
//! every octet. Needs root, and runs in a network namespace of its own.

mod clients;
mod handshake;
#[path = "../../src/sys/mapping.rs"]
#[allow(dead_code, unsafe_code)]
mod mapping;
#[path = "../../src/io/memif/protocol.rs"]
#[allow(dead_code)]
mod memif;
#[path = "../../src/seqpacket.rs"]
mod seqpacket;
mod server;

use std::net::Ipv6Addr;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use clients::{Client, NEXT_SID, NOBODY, OWN, SID};
use rustix::thread::{CpuSet, sched_setaffinity};
use segue_dataplane::wire::{Ipv6Header, ethernet, protocol, srh};
use segue_dataplane::worker;
use zerocopy::IntoBytes;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const ROUNDS: usize = 41;
const TURN: Duration = Duration::from_millis(40);
const LENGTHS: [usize; 2] = [158, 1500];

fn main() -> Result {
    let mut arguments: Vec<String> = env::args().skip(1).collect();
    arguments.retain(|argument| argument != "--bench");
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["worker", .., "--state-dir", folder] => {
            let region = std::io::stdin().as_fd().try_clone_to_owned()?;
            Ok(worker::run(clients::options(folder), region.into())?)
        }
        ["in-namespace"] => in_folder(None),
        ["in-namespace", "--vpp", binary] => in_folder(Some(binary)),
        [] | ["--vpp", _] => {
            let mut unshare = Command::new("unshare");
            unshare.arg("--net").arg(env::current_exe()?);
            Err(unshare.arg("in-namespace").args(arguments).exec().into())
        }
        _ => Err("the only option is --vpp BINARY".into()),
    }
}

fn in_folder(vpp: Option<&str>) -> Result {
    let folder = env::temp_dir().join(format!("segue-bench-{}", std::process::id()));
    fs::create_dir(&folder)?;
    let outcome = compare(&folder, vpp);
    fs::remove_dir_all(folder)?;
    outcome
}

fn compare(folder: &Path, vpp: Option<&str>) -> Result {
    // The clients inherit it.
    run_on(1)?;
    let mut clients = vec![Client::segue(&folder.join("segue"))?];
    if let Some(binary) = vpp {
        clients.push(Client::vpp(&folder.join("in-place"), binary, true)?);
        clients.push(Client::vpp(&folder.join("copying"), binary, false)?);
    }
    run_on(0)?;
    for length in LENGTHS {
        let (sent, expected) = (frame(length, false), frame(length, true));
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            let turns = clients.iter_mut().map(|one| one.turn(&sent, &expected));
            rounds.push(turns.collect::<Result<Vec<_>>>()?);
        }
        let median = |figure: &dyn Fn(&Vec<server::Turn>) -> f64| {
            let mut figures: Vec<_> = rounds.iter().map(figure).collect();
            figures.sort_by(f64::total_cmp);
            figures[ROUNDS / 2]
        };
        for (index, Client { name, .. }) in clients.iter().enumerate() {
            println!(
                "{length:4} octets  {name:14} {:5.2} Mpps, Segue {:.2} times that; the server waited {:.0}%",
                median(&|turns| turns[index].rate / 1e6),
                median(&|turns| turns[0].rate / turns[index].rate),
                median(&|turns| turns[index].waiting * 100.0),
            );
        }
    }
    Ok(())
}

fn run_on(processor: usize) -> Result {
    let mut set = CpuSet::new();
    set.set(processor);
    Ok(sched_setaffinity(None, &set)?)
}

/// A frame with an SRH of two SIDs, before or after End.
fn frame(length: usize, is_after: bool) -> Vec<u8> {
    let (macs, destination) = match is_after {
        false => ([OWN, NOBODY], SID),
        true => ([NOBODY, OWN], NEXT_SID),
    };
    let header = Ipv6Header::new(
        Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into(),
        destination.into(),
        protocol::ROUTING,
        64 - u8::from(is_after),
        length as u16 - 54,
    );
    let ethertype = ethernet::IPV6.to_be_bytes();
    let mut frame = [macs.as_flattened(), &ethertype, header.as_bytes()].concat();
    let srh_at = frame.len();
    srh::write(
        &mut frame,
        protocol::NONE,
        &[SID.octets(), NEXT_SID.octets()],
    );
    frame[srh_at + srh::SrhHeader::SEGMENTS_LEFT_AT] -= u8::from(is_after);
    frame.extend((frame.len()..length).map(|at| at as u8));
    frame
}
