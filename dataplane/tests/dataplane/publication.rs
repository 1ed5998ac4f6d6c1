//! The publication protocol under concurrency.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::Duration;

use segue_dataplane::pipeline::{Batch, Pipeline, Verdict};
use segue_dataplane::spec::*;
use segue_dataplane::tables::{Reader, TableError, Writer, release_readers};

use crate::kit::*;

/// Version `n` has a policy, a route and a neighbour that work only with each other.
fn set_version(writer: &mut Writer, n: u16) -> Result<(), TableError> {
    let route = |n: u16| net(&format!("3fff:{n:x}::/32"));
    let neighbour = |n: u16| address(format!("fe80::{n:x}:0")).into();
    let [high, low] = n.to_be_bytes();
    writer.remove_route(MAIN_TABLE, route(n - 1))?;
    writer.remove_neighbour(EAST, neighbour(n - 1))?;
    writer.set_policy(
        POLICY,
        &policy(&vec![format!("3fff:{n:x}::1"); 1 + usize::from(n % 5)]),
    )?;
    writer.set_route(
        MAIN_TABLE,
        route(n),
        &Route::Via(vec![NextHop {
            gateway: Some(neighbour(n)),
            ..gateway(EAST)
        }]),
    )?;
    writer.set_neighbour(EAST, neighbour(n), [2, 0, 0, 0, high, low])?;
    // Ballast, so that the hash tables grow and move under the readers.
    writer.set_route(MAIN_TABLE, net(&format!("3ffe:{n:x}::/32")), &via(WEST))
}

/// Forwards until told to stop, checking that each batch saw one whole version, and no older one
/// than had been published when it began. Returns the number of packets.
fn forward(reader: Reader, published: &AtomicU64, batches: &AtomicU64, stop: &AtomicBool) -> u64 {
    let (mut pipeline, mut batch, mut packets) = (Pipeline::new(reader), Batch::new(), 0);
    let (origin, frame) = arriving(WEST, &host_packet(60));
    while !stop.load(SeqCst) {
        batch.clear();
        (0..4).for_each(|_| batch.push(origin, frame.len()).copy_from_slice(&frame));
        let least = published.load(SeqCst);
        pipeline.process(&mut batch, Duration::ZERO);
        let first = batch.frames()[0].bytes();
        for frame in batch.frames() {
            assert_eq!(
                (frame.verdict(), frame.bytes()),
                (Verdict::Transmit { ifindex: EAST }, first)
            );
        }
        assert_eq!(
            first[4..6],
            first[14 + 26..14 + 28],
            "the neighbour is not the first SID's"
        );
        assert!(u64::from(u16::from_be_bytes([first[4], first[5]])) >= least);
        packets += 4;
        batches.fetch_add(1, SeqCst);
        thread::yield_now();
    }
    packets
}

#[test]
fn no_packet_sees_half_a_commit_and_none_goes_uncounted() {
    let mut node = Node::headend(false);
    node.commit(|writer| set_version(writer, 1));
    let (published, batches, stop) = (
        &AtomicU64::new(1),
        &AtomicU64::new(0),
        &AtomicBool::new(false),
    );
    let packets: u64 = thread::scope(|scope| {
        let readers = [1, 2, 3].map(|thread| node.writer.reader().for_thread(thread));
        let threads =
            readers.map(|reader| scope.spawn(move || forward(reader, published, batches, stop)));
        for n in 2..400 {
            if n % 7 == 0 {
                set_version(&mut node.writer, n + 1).unwrap();
                node.writer.abort();
            }
            node.commit(|writer| set_version(writer, n));
            published.store(n.into(), SeqCst);
            while batches.load(SeqCst) < n.into()
                && !threads.iter().any(|thread| thread.is_finished())
            {
                thread::yield_now();
            }
        }
        stop.store(true, SeqCst);
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .sum()
    });
    assert_eq!(
        node.writer.reader().read().policy_traffic(POLICY).packets,
        packets
    );
}

#[test]
fn the_writer_waits_for_a_reader_of_the_old_tables_until_it_is_known_dead() {
    let mut node = Node::with(END);
    let reader = node.writer.reader().for_thread(1);
    let stuck = reader.read();
    node.commit(|writer| writer.remove_sid(sid_prefix(SID)));
    let file = node.writer.file().try_clone().unwrap();
    thread::scope(|scope| {
        let next = scope.spawn(|| node.commit(|writer| writer.set_sid(&sid(NEXT, END))));
        thread::sleep(Duration::from_millis(50));
        assert!(!next.is_finished() && stuck.sid_status(sid_prefix(SID)).is_some());
        std::mem::forget(stuck);
        release_readers(&file).unwrap();
    });
    assert_eq!(
        Vec::from_iter(reader.read().claimed_prefixes()),
        [ipnet::IpNet::V6(sid_prefix(NEXT))]
    );
}
