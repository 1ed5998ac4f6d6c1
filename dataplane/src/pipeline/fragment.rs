//! Fragmenting finished frames (RFC 8200 4.5, RFC 791 3.2).

use std::hash::{BuildHasher, RandomState};

use zerocopy::IntoBytes;

use super::{Batch, Verdict};
use crate::wire::ethernet::{self, EthernetHeader, VlanTag};
use crate::wire::srh::SrhHeader;
use crate::wire::{Family, FragmentHeader, Header, Ipv4Header, Ipv6Header, protocol};

#[derive(Default)]
pub(super) struct Fragmenter {
    /// The frame being split.
    whole: Vec<u8>,
    /// The headers that start each of its fragments.
    headers: Vec<u8>,
    /// Identifications are hashes of a count, so that they cannot be guessed (RFC 7739).
    count: u64,
    secret: RandomState,
}

impl Fragmenter {
    /// Shortens each frame that must be fragmented to its first fragment, and appends the others.
    pub fn split_all(&mut self, batch: &mut Batch) {
        for index in 0..batch.len() {
            let frame = &mut batch.frames_mut()[index];
            let leaves = matches!(
                frame.verdict,
                Verdict::Transmit { .. } | Verdict::Unresolved { .. }
            );
            if leaves && frame.progress.fragment_size != 0 {
                self.split(batch, index)
                    .expect("the pipeline has checked or made these headers");
            }
        }
    }

    fn split(&mut self, batch: &mut Batch, index: usize) -> Option<()> {
        let frame = &batch.frames()[index];
        let (origin, verdict, progress) = (frame.origin(), frame.verdict, frame.progress);
        self.whole.clear();
        self.whole.extend(frame.bytes());
        let tagged = EthernetHeader::at(&self.whole, 0)?.ethertype.get() == ethernet::VLAN;
        let ip_at = EthernetHeader::LEN + if tagged { VlanTag::LEN } else { 0 };
        let data_at = match progress.family {
            Family::V4 => self.start_ipv4(ip_at)?,
            Family::V6 => self.start_ipv6(ip_at)?,
        };
        let data = &self.whole[data_at..];
        let step = (progress.fragment_size as usize - (self.headers.len() - ip_at)) & !7;
        for (offset, piece) in (0..).step_by(step).zip(data.chunks(step)) {
            let length = self.headers.len() + piece.len();
            let frame = if offset == 0 {
                &mut batch.frames_mut()[index]
            } else {
                batch.push(origin, length);
                batch.frames_mut().last_mut()?
            };
            frame.resize(length);
            frame.verdict = verdict;
            let (headers, payload) = frame.bytes_mut().split_at_mut(self.headers.len());
            headers.copy_from_slice(&self.headers);
            payload.copy_from_slice(piece);
            let more = offset + piece.len() < data.len();
            match progress.family {
                Family::V4 => finish_ipv4(&mut headers[ip_at..], offset, piece.len(), more)?,
                Family::V6 => finish_ipv6(&mut headers[ip_at..], offset, piece.len(), more)?,
            }
        }
        Some(())
    }

    /// Makes `headers`, and returns where the data starts.
    fn start_ipv4(&mut self, ip_at: usize) -> Option<usize> {
        let data_at = ip_at + Ipv4Header::at(&self.whole, ip_at)?.header_length();
        self.headers.clear();
        self.headers.extend(&self.whole[..data_at]);
        Some(data_at)
    }

    /// The same for a packet of ours, in which only an SRH must come before the Fragment header.
    fn start_ipv6(&mut self, ip_at: usize) -> Option<usize> {
        let (mut named_at, mut data_at) =
            (ip_at + Ipv6Header::NEXT_HEADER_AT, ip_at + Ipv6Header::LEN);
        if self.whole[named_at] == protocol::ROUTING {
            named_at = data_at;
            data_at += SrhHeader::at(&self.whole, data_at)?.total_length();
        }
        self.count += 1;
        let fragment = FragmentHeader {
            next_header: std::mem::replace(&mut self.whole[named_at], protocol::FRAGMENT),
            reserved: 0,
            offset_and_more: 0.into(),
            identification: (self.secret.hash_one(self.count) as u32).into(),
        };
        self.headers.clear();
        self.headers.extend(&self.whole[..data_at]);
        self.headers.extend(fragment.as_bytes());
        Some(data_at)
    }
}

fn finish_ipv6(headers: &mut [u8], offset: usize, length: usize, more: bool) -> Option<()> {
    let end = headers.len();
    Ipv6Header::at_mut(headers, 0)?
        .payload_length
        .set((end - Ipv6Header::LEN + length) as u16);
    let fragment = FragmentHeader::at_mut(headers, end - FragmentHeader::LEN)?;
    fragment
        .offset_and_more
        .set(offset as u16 | u16::from(more));
    Some(())
}

/// The packet may be a fragment already.
fn finish_ipv4(header: &mut [u8], offset: usize, length: usize, more: bool) -> Option<()> {
    let total_length = header.len() + length;
    let ip = Ipv4Header::at_mut(header, 0)?;
    let old = ip.flags_and_offset.get();
    let offset_field = (old + (offset / 8) as u16) & Ipv4Header::OFFSET;
    let more = if more { Ipv4Header::MORE_FRAGMENTS } else { 0 };
    ip.flags_and_offset
        .set(old & !Ipv4Header::OFFSET | more | offset_field);
    ip.total_length.set(total_length as u16);
    if offset != 0 {
        blank_uncopied_options(&mut header[Ipv4Header::LEN..]);
    }
    Ipv4Header::fill_checksum(header);
    Some(())
}

fn blank_uncopied_options(mut options: &mut [u8]) {
    const END: u8 = 0;
    const NO_OPERATION: u8 = 1;
    const COPIED: u8 = 0x80;
    loop {
        let length = match *options {
            [NO_OPERATION, ..] => 1,
            [kind, length, ..] if kind != END && length >= 2 => {
                usize::from(length).min(options.len())
            }
            _ => return,
        };
        let (option, rest) = options.split_at_mut(length);
        if option[0] & COPIED == 0 {
            option.fill(NO_OPERATION);
        }
        options = rest;
    }
}
