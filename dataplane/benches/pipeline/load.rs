//! Frames to be forwarded again and again, and the time that the pipeline takes for them.

use std::time::{Duration, Instant};

use segue_dataplane::clock;
use segue_dataplane::pipeline::{Batch, Origin, Verdict};

use crate::kit::*;

/// A node, and frames that it sends by one port.
///
/// Only the octets that differ from the first frame's are kept, as streaming whole frames would
/// flush the cache in a way that a receive ring does not.
pub struct Load {
    node: Node,
    template: Vec<u8>,
    positions: Vec<usize>,
    /// For each frame, its octets at `positions`.
    variants: Vec<u8>,
    next_variant: usize,
    egress: u32,
}

impl Load {
    /// Checks that each packet becomes what it is paired with, but for a flow label that we add.
    pub fn new(
        mut node: Node,
        egress: u32,
        cases: impl IntoIterator<Item = (Vec<u8>, Vec<u8>)>,
    ) -> Self {
        node.now = clock::now();
        let check = |(packet, expected): (Vec<u8>, Vec<u8>)| {
            let mut sent = node.forward(&packet, egress);
            if sent.len() > packet.len() {
                sent = unlabelled(&sent);
            }
            assert_eq!(sent, expected);
            arriving(WEST, &packet).1
        };
        let frames: Vec<_> = cases.into_iter().map(check).collect();
        let template = frames[0].clone();
        let varies = |&at: &usize| at == 0 || frames.iter().any(|frame| frame[at] != template[at]);
        let positions: Vec<_> = (0..template.len()).filter(varies).collect();
        let variants = frames
            .iter()
            .flat_map(|frame| positions.iter().map(|&at| frame[at]))
            .collect();
        Self {
            node,
            template,
            positions,
            variants,
            next_variant: 0,
            egress,
        }
    }

    /// Nanoseconds a packet, over this many batches.
    pub fn time(&mut self, batches: usize) -> f64 {
        let time: Duration = (0..batches).map(|_| self.time_batch()).sum();
        time.as_nanos() as f64 / (batches * Batch::SIZE) as f64
    }

    fn time_batch(&mut self) -> Duration {
        self.fill_batch();
        let (now, start) = (clock::now(), Instant::now());
        self.node.pipeline.process(&mut self.node.batch, now);
        let time = start.elapsed();
        let ifindex = self.egress;
        for frame in self.node.batch.frames() {
            assert_eq!(frame.verdict(), Verdict::Transmit { ifindex });
        }
        time
    }

    fn fill_batch(&mut self) {
        let origin = Origin::Port {
            ifindex: WEST,
            tagged: false,
        };
        self.node.batch.clear();
        while !self.node.batch.is_full() {
            let frame = self.node.batch.push(origin, self.template.len());
            frame.copy_from_slice(&self.template);
            let variant = &self.variants[self.next_variant..];
            for (&at, &octet) in self.positions.iter().zip(variant) {
                frame[at] = octet;
            }
            self.next_variant = (self.next_variant + self.positions.len()) % self.variants.len();
        }
    }
}
