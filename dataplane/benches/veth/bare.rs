//! A forwarder that sends every frame on as it came.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use segue_dataplane::io::{Intake, Queue, packet, xdp};
use segue_dataplane::pipeline::{Batch, Frame, Pipeline};
use segue_dataplane::supervisor::Io;
use segue_dataplane::tables::Reader;

use crate::Result;
use crate::bench::{Bench, SID};

pub fn measure(bench: &Bench, io: Io) -> Result<f64> {
    let mut claims = xdp::Claims::new()?;
    claims.set(vec![std::net::IpAddr::V6(SID).into()], Vec::new())?;
    let (mut queues, mut hooks) = (Vec::new(), Vec::new());
    for link in &bench.links {
        if io == Io::Xdp {
            let attached = xdp::open(link, &claims, true)?;
            queues.extend(attached.queues);
            hooks.push(attached.hook);
        } else {
            queues.extend(packet::open(link, 1)?);
        }
    }
    // Only for the queue to count drops in.
    let pipeline = Pipeline::new(Reader::open(bench.tables.file().try_clone()?)?);
    let done = &AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(move || forward(&mut queues, &pipeline, done));
        let nanoseconds = bench.measure(None);
        done.store(true, Relaxed);
        nanoseconds
    })
}

fn forward(queues: &mut [Box<dyn Queue>], pipeline: &Pipeline, done: &AtomicBool) {
    let [input, output] = queues else {
        panic!("each veth has one queue")
    };
    let mut batch = Batch::new();
    while !done.load(Relaxed) {
        batch.clear();
        input.receive(&mut Intake {
            batch: &mut batch,
            pipeline,
            ifindex: 0,
        });
        if batch.is_empty() {
            let timeout = Timespec {
                tv_sec: 0,
                tv_nsec: 50_000_000,
            };
            _ = poll(
                &mut [PollFd::new(&input.files()[0], PollFlags::IN)],
                Some(&timeout),
            );
        } else {
            output.transmit(&batch.frames().iter().map(Frame::bytes).collect::<Vec<_>>());
        }
    }
}
