//! What commits cost the packets that are forwarded meanwhile.
//!
//! A pipeline of ours reads the agent's tables, as one more thread of its worker would, on a
//! processor of its own. It does H.Encaps through a policy that every second commit changes.

use std::fs::{self, File};
use std::net::Ipv6Addr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use segue_dataplane::clock;
use segue_dataplane::pipeline::{Batch, Origin, Pipeline, Verdict};
use segue_dataplane::tables::{MAX_THREADS, Reader};
use segue_dataplane::wire::{Header, Ipv6Header, protocol};

use crate::agent::{Agent, STEERED};
use crate::requests;
use crate::session::Session;

/// Each is a turn without commits and one with them.
const ROUNDS: u32 = 25;
const COMMITS_IN_A_TURN: u32 = 20;
const PACE: Duration = Duration::from_millis(10);
const THIS_THREAD: Pid = Pid::from_raw(0);

/// The median of the rounds' slowdowns. Fails if any packet comes out differently.
pub fn slowdown_by_commits(agent: &Agent, policies: u32) -> Result<String> {
    let [for_commits, for_packets] = two_processors()?;
    for task in fs::read_dir(format!("/proc/{}/task", agent.pid()))? {
        let task = task?.file_name().to_string_lossy().parse()?;
        // A thread may have ended.
        let _ = sched_setaffinity(Pid::from_raw(task), &for_commits);
    }
    let (session, mut traffic) = (&mut agent.login.connect()?, Traffic::new(agent)?);
    let own = sched_getaffinity(THIS_THREAD)?;
    sched_setaffinity(THIS_THREAD, &for_packets)?;

    let (mut ratios, mut committing) = (Vec::new(), Duration::ZERO);
    for round in 0..ROUNDS {
        let start = Instant::now();
        let quiet = traffic.time_while(|| start.elapsed() < COMMITS_IN_A_TURN * PACE)?;
        let busy = thread::scope(|scope| {
            let committer = scope.spawn(|| {
                sched_setaffinity(THIS_THREAD, &for_commits)?;
                commit_at_pace(session, policies, round)
            });
            let busy = traffic.time_while(|| !committer.is_finished());
            committing += committer.join().map_err(|_| anyhow!("a panic"))??;
            busy
        })?;
        ratios.push(busy / quiet);
    }
    sched_setaffinity(THIS_THREAD, &own)?;
    ratios.sort_by(f64::total_cmp);
    let slowdown = 100.0 * (ratios[ratios.len() / 2] - 1.0);
    let rate = f64::from(ROUNDS * COMMITS_IN_A_TURN) / committing.as_secs_f64();
    Ok(format!("{slowdown:+.1}% at {rate:.0} a second"))
}

fn two_processors() -> Result<[CpuSet; 2]> {
    let allowed = sched_getaffinity(THIS_THREAD)?;
    let mut numbers = (0..CpuSet::count()).filter(|&number| allowed.is_set(number) == Ok(true));
    let mut sets = [CpuSet::new(); 2];
    for set in &mut sets {
        set.set(numbers.next().context("this takes two processors")?)?;
    }
    Ok(sets)
}

fn commit_at_pace(session: &mut Session, policies: u32, round: u32) -> Result<Duration> {
    let start = Instant::now();
    for step in 1..=COMMITS_IN_A_TURN {
        let number = round * COMMITS_IN_A_TURN + step;
        let policy = match step % 2 {
            0 => policies,
            _ => requests::some_policy(number, policies),
        };
        session.commit(&requests::set_weight(policy, 1000 + number))?;
        thread::sleep((step * PACE).saturating_sub(start.elapsed()));
    }
    Ok(start.elapsed())
}

struct Traffic {
    pipeline: Pipeline,
    batch: Batch,
    ifindex: u32,
    frame: Vec<u8>,
    /// What the first frame became.
    expected: Option<Vec<u8>>,
}

impl Traffic {
    fn new(agent: &Agent) -> Result<Self> {
        let reader = Reader::open(region_of(agent)?)?.for_thread(MAX_THREADS - 1);
        let ports = reader.read().ports();
        let port = ports.iter().find(|port| port.name == "port");
        let port = port.context("the agent has no port")?;
        let source = Ipv6Addr::new(0x2001, 0xdb8, 1, 0, 0, 0, 0, 2);
        let ip = Ipv6Header::new(source.into(), STEERED.into(), protocol::UDP, 64, 24);
        Ok(Self {
            pipeline: Pipeline::new(reader),
            batch: Batch::new(),
            ifindex: port.ifindex,
            frame: [&port.mac[..], &[2; 6], &[0x86, 0xdd], ip.octets(), &[0; 24]].concat(),
            expected: None,
        })
    }

    /// Seconds a batch.
    fn time_while(&mut self, goes_on: impl Fn() -> bool) -> Result<f64> {
        let (mut time, mut batches) = (self.time_batch()?, 1);
        while goes_on() {
            time += self.time_batch()?;
            batches += 1;
        }
        Ok(time.as_secs_f64() / f64::from(batches))
    }

    fn time_batch(&mut self) -> Result<Duration> {
        let ifindex = self.ifindex;
        let origin = Origin::Port {
            ifindex,
            tagged: false,
        };
        self.batch.clear();
        while !self.batch.is_full() {
            (self.batch.push(origin, self.frame.len())).copy_from_slice(&self.frame);
        }
        let (now, start) = (clock::now(), Instant::now());
        self.pipeline.process(&mut self.batch, now);
        let time = start.elapsed();
        for frame in self.batch.frames() {
            let expected = self.expected.get_or_insert_with(|| frame.bytes().to_vec());
            let verdict = frame.verdict();
            ensure!(verdict == Verdict::Transmit { ifindex }, "{verdict:?}");
            ensure!(frame.bytes() == expected, "a packet came out differently");
        }
        Ok(time)
    }
}

fn region_of(agent: &Agent) -> Result<File> {
    let files = fs::read_dir(format!("/proc/{}/fd", agent.pid()))?;
    let path = files.flatten().map(|file| file.path()).find(|path| {
        fs::read_link(path).is_ok_and(|name| name.to_string_lossy().contains("segue-tables"))
    });
    let path = path.context("the agent has no tables")?;
    Ok(File::options().read(true).write(true).open(path)?)
}
