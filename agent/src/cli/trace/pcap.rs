//! Capture files: pcap and pcapng in, pcap out.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use segue_dataplane::wire::ethernet;

const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;
const SECTION_BLOCK: u32 = 0x0a0d_0d0a;
const BYTE_ORDER: u32 = 0x1a2b_3c4d;
const INTERFACE_BLOCK: u32 = 1;
const PACKET_BLOCK: u32 = 6;

const ETHERNET: u16 = 1;
const RAW_IP: [u16; 3] = [101, 228, 229];
const LINUX_COOKED: u16 = 113;
const LINUX_COOKED_2: u16 = 276;

/// What the `trace` RPC takes.
const FRAME_LENGTHS: std::ops::RangeInclusive<usize> = 14..=65600;

/// Part of a file, whose numbers are in the order of the machine that wrote it.
#[derive(Clone, Copy)]
struct Fields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Fields<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.bytes
            .split_off(..length)
            .context("the file is cut short")
    }

    fn number(&mut self, length: usize) -> Result<u32> {
        let (bytes, append) = (self.take(length)?.iter(), |number, &byte| {
            number << 8 | u32::from(byte)
        });
        Ok(if self.big_endian {
            bytes.fold(0, append)
        } else {
            bytes.rfold(0, append)
        })
    }

    /// The time, the two lengths and the data: the same in both formats.
    fn packet(&mut self, link_type: u16) -> Result<Vec<u8>> {
        self.take(8)?;
        let (captured, original) = (self.number(4)? as usize, self.number(4)? as usize);
        let mut frame = to_ethernet(link_type, self.take(captured)?)?;
        // A capture of headers alone is traced as if the payload were zeros.
        let length = frame.len() + original.saturating_sub(captured);
        ensure!(
            FRAME_LENGTHS.contains(&length),
            "no link carries a frame of {length} octets"
        );
        frame.resize(length, 0);
        Ok(frame)
    }
}

/// The packets of a file, each as an Ethernet frame.
pub fn read(path: &Path) -> Result<Vec<Vec<u8>>> {
    parse(&std::fs::read(path)?)
}

fn parse(bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
    let magic = bytes
        .first_chunk()
        .map_or(0, |&magic| u32::from_le_bytes(magic));
    let big_endian = matches!(magic.swap_bytes(), MICROSECONDS | NANOSECONDS);
    let (file, mut frames) = (Fields { bytes, big_endian }, Vec::new());
    let outcome = match magic {
        SECTION_BLOCK => read_pcapng(file, &mut frames),
        _ if big_endian || matches!(magic, MICROSECONDS | NANOSECONDS) => {
            read_pcap(file, &mut frames)
        }
        _ => bail!("it is neither a pcap nor a pcapng file"),
    };
    outcome.with_context(|| format!("at packet {}", frames.len() + 1))?;
    ensure!(!frames.is_empty(), "it holds no packet");
    Ok(frames)
}

fn read_pcap(mut file: Fields, frames: &mut Vec<Vec<u8>>) -> Result<()> {
    file.take(20)?;
    let link_type = file.number(4)? as u16;
    while !file.bytes.is_empty() {
        frames.push(file.packet(link_type)?);
    }
    Ok(())
}

fn read_pcapng(mut file: Fields, frames: &mut Vec<Vec<u8>>) -> Result<()> {
    let mut link_types = Vec::new();
    while !file.bytes.is_empty() {
        let kind = file.number(4)?;
        if kind == SECTION_BLOCK {
            file.big_endian = file.bytes.get(4..8) == Some(&BYTE_ORDER.to_be_bytes());
            link_types.clear();
        }
        let length = (file.number(4)? as usize)
            .checked_sub(8)
            .context("a block is too short")?;
        let mut block = Fields {
            bytes: file.take(length)?,
            ..file
        };
        match kind {
            INTERFACE_BLOCK => link_types.push(block.number(2)? as u16),
            PACKET_BLOCK => {
                let link_type = link_types.get(block.number(4)? as usize);
                frames.push(block.packet(*link_type.context("its interface is not described")?)?);
            }
            _ => {}
        }
    }
    Ok(())
}

fn to_ethernet(link_type: u16, data: &[u8]) -> Result<Vec<u8>> {
    let (ethertype_at, header_length) = match link_type {
        ETHERNET => return Ok(data.to_vec()),
        _ if RAW_IP.contains(&link_type) => return Ok(ethernet_frame(data)),
        LINUX_COOKED => (14, 16),
        LINUX_COOKED_2 => (0, 20),
        _ => bail!("link type {link_type} is not Ethernet, raw IP or Linux cooked capture"),
    };
    let (header, payload) = data
        .split_at_checked(header_length)
        .context("its link header is cut short")?;
    Ok([&[0; 12], &header[ethertype_at..][..2], payload].concat())
}

/// An IP packet in a frame whose addresses are zero.
pub fn ethernet_frame(packet: &[u8]) -> Vec<u8> {
    let is_ipv4 = packet.first().is_some_and(|first| first >> 4 == 4);
    let ethertype = if is_ipv4 {
        ethernet::IPV4
    } else {
        ethernet::IPV6
    };
    [&[0; 12][..], &ethertype.to_be_bytes(), packet].concat()
}

/// A pcap file of Ethernet frames. They have no time, as they were never sent.
pub fn write<'a>(frames: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    const VERSION_2_4: u32 = 4 << 16 | 2;
    let mut file = [MICROSECONDS, VERSION_2_4, 0, 0, 1 << 18, ETHERNET.into()]
        .map(u32::to_le_bytes)
        .concat();
    for frame in frames {
        let length = frame.len() as u32;
        file.extend([0, 0, length, length].map(u32::to_le_bytes).concat());
        file.extend(frame);
    }
    file
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_file_is_refused_with_the_place() {
        let file = write([&[1; 20][..], &[2; 30]].into_iter());
        assert_eq!(parse(&file).unwrap(), [vec![1; 20], vec![2; 30]]);
        let refusal = |bytes: &[u8]| format!("{:#}", parse(bytes).unwrap_err());
        assert_eq!(refusal(&file[..70]), "at packet 2: the file is cut short");
        assert_eq!(refusal(&file[..24]), "it holds no packet");
        assert_eq!(
            refusal(b"<config/>"),
            "it is neither a pcap nor a pcapng file"
        );
        let huge = [&file[..36], &[0xff; 4], &file[40..]].concat();
        assert_eq!(
            refusal(&huge),
            "at packet 1: no link carries a frame of 4294967295 octets"
        );
    }
}
