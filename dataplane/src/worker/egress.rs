//! Carrying out the pipeline's verdicts.

use std::sync::Arc;
use std::time::Duration;

use super::attachments::{Attachments, Lane};
use super::hold::{Held, HoldQueue};
use super::signal::{Job, Outbox};
use crate::DropReason;

use crate::io::ETHERNET_LEN;
use crate::io::neighbour_cache::Neighbour;
use crate::pipeline::{Batch, Frame, Origin, Pipeline, Verdict};
use crate::sys::socket::MAX_BURST;

/// One forwarder's way out.
pub struct Egress {
    pub index: usize,
    pub pipeline: Pipeline,
    pub outbox: Arc<Outbox>,
    pub held: HoldQueue,
    /// The ports that the current batch has frames for.
    ports: Vec<u32>,
}

impl Egress {
    pub fn new(index: usize, pipeline: Pipeline, outbox: Arc<Outbox>) -> Self {
        Self {
            index,
            pipeline,
            outbox,
            held: HoldQueue::default(),
            ports: Vec::with_capacity(MAX_BURST),
        }
    }

    /// Runs a batch through the pipeline and sends it on. A packet for the host is first offered
    /// to `intercept`, which says whether it took it.
    pub fn forward(
        &mut self,
        batch: &mut Batch,
        attachments: &Attachments,
        now: Duration,
        mut intercept: impl FnMut(&[u8]) -> bool,
    ) {
        self.pipeline.process(batch, now);
        // Frames that were waiting go ahead of these.
        self.release_held(attachments, now);
        for frame in batch.frames() {
            match frame.verdict() {
                Verdict::Transmit { ifindex } if self.ports.contains(&ifindex) => {}
                Verdict::Transmit { ifindex } => self.ports.push(ifindex),
                Verdict::ToHost if intercept(frame.bytes()) => {}
                Verdict::ToHost => self.deliver(frame.bytes(), attachments),
                Verdict::Unresolved { ifindex, next_hop } => {
                    self.hold((ifindex, next_hop), frame, attachments, now)
                }
                Verdict::Ignored => self.give_back(frame, attachments),
                Verdict::Consumed | Verdict::Dropped(_) => {}
            }
        }
        while let Some(ifindex) = self.ports.pop() {
            let frames = batch
                .frames()
                .iter()
                .filter(|frame| frame.verdict() == Verdict::Transmit { ifindex });
            transmit(
                attachments.lane(ifindex, self.index),
                frames.map(Frame::bytes),
                &self.pipeline,
            );
        }
        batch.clear();
    }

    fn hold(
        &mut self,
        neighbour: Neighbour,
        frame: &Frame,
        attachments: &Attachments,
        now: Duration,
    ) {
        match self.held.hold(neighbour, frame.bytes(), now) {
            Held::First if !attachments.neighbours.contains_key(&neighbour) => {
                self.outbox.assign(Job::Resolve(neighbour))
            }
            Held::First | Held::Behind => {}
            Held::Refused => self.pipeline.count_drop(DropReason::HoldQueueFull, 1),
        }
    }

    /// Sends the frames whose neighbour has been resolved.
    #[inline]
    pub fn release_held(&mut self, attachments: &Attachments, now: Duration) {
        if self.held.is_empty() {
            return;
        }
        let pipeline = &self.pipeline;
        let resolve = |neighbour: Neighbour| {
            let known = pipeline.reader().read().neighbour(neighbour.0, neighbour.1);
            known.or_else(|| attachments.neighbours.get(&neighbour).copied())
        };
        let abandoned = self.held.release(now, resolve, |ifindex, frames| {
            transmit(
                attachments.lane(ifindex, self.index),
                frames.iter().map(Vec::as_slice),
                pipeline,
            );
        });
        pipeline.count_drop(DropReason::NeighbourUnresolved, abandoned as u64);
    }

    fn deliver(&self, packet: &[u8], attachments: &Attachments) {
        if attachments
            .host
            .as_ref()
            .is_none_or(|host| host.deliver(packet).is_err())
        {
            self.pipeline.count_drop(DropReason::HostDeliveryFailed, 1);
        }
    }

    /// A tagged frame is not given back: it is of a VLAN that Linux has no device for.
    fn give_back(&self, frame: &Frame, attachments: &Attachments) {
        if let Origin::Port {
            ifindex,
            tagged: false,
        } = frame.origin()
            && let Some(lane) = attachments.lane(ifindex, self.index)
            && !lane.lock().give_back(frame.bytes())
        {
            self.deliver(
                frame.bytes().get(ETHERNET_LEN..).unwrap_or_default(),
                attachments,
            );
        }
    }
}

fn transmit<'a>(
    lane: Option<&Lane>,
    mut frames: impl Iterator<Item = &'a [u8]>,
    pipeline: &Pipeline,
) {
    let Some(mut queue) = lane.map(Lane::lock) else {
        return pipeline.count_drop(DropReason::PortDown, frames.count() as u64);
    };
    let mut burst: [&[u8]; MAX_BURST] = [&[]; MAX_BURST];
    loop {
        let len = burst
            .iter_mut()
            .zip(&mut frames)
            .map(|(slot, frame)| *slot = frame)
            .count();
        if len == 0 {
            return;
        }
        pipeline.count_drop(
            DropReason::TxFailed,
            (len - queue.transmit(&burst[..len])) as u64,
        );
    }
}
