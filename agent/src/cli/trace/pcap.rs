//! Capture files: pcap and pcapng in, pcap out.

use std::io::{self, BufRead, Read};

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
/// The most that is captured of a packet.
const SNAP_LENGTH: u32 = 1 << 18;

const CUT_SHORT: &str = "the file is cut short";

/// Part of a file, whose numbers are in the order of the machine that wrote it.
struct Fields<R> {
    input: R,
    big_endian: bool,
}

impl<R: Read> Fields<R> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        match self.input.read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => bail!(CUT_SHORT),
            outcome => outcome?,
        }
        Ok(bytes)
    }

    fn number(&mut self, length: usize) -> Result<u32> {
        let bytes = self.take(length)?;
        Ok(self.decode(&bytes))
    }

    fn decode(&self, bytes: &[u8]) -> u32 {
        let append = |number, &byte| number << 8 | u32::from(byte);
        if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    /// The time, the two lengths and the data: the same in both formats.
    fn packet(&mut self, link_type: u16) -> Result<Vec<u8>> {
        self.take(8)?;
        let (captured, original) = (self.number(4)? as usize, self.number(4)? as usize);
        let no_link = |length| format!("no link carries a frame of {length} octets");
        ensure!(captured <= SNAP_LENGTH as usize, no_link(captured));
        let mut frame = to_ethernet(link_type, &self.take(captured)?)?;
        // A capture of headers alone is traced as if the payload were zeros.
        let length = frame.len() + original.saturating_sub(captured);
        ensure!(FRAME_LENGTHS.contains(&length), no_link(length));
        frame.resize(length, 0);
        Ok(frame)
    }
}

/// The packets of a file, read one at a time, each as an Ethernet frame.
pub struct Capture<R> {
    file: Fields<R>,
    is_pcapng: bool,
    /// Of each interface. A pcap file has one.
    link_types: Vec<u16>,
    packets: usize,
}

impl<R: BufRead> Capture<R> {
    /// Reads the file's header.
    pub fn open(mut input: R) -> Result<Self> {
        let mut magic = Vec::new();
        input.by_ref().take(4).read_to_end(&mut magic)?;
        let magic = magic.try_into().map_or(0, u32::from_le_bytes);
        let big_endian = matches!(magic.swap_bytes(), MICROSECONDS | NANOSECONDS);
        let mut capture = Self {
            file: Fields { input, big_endian },
            is_pcapng: magic == SECTION_BLOCK,
            link_types: Vec::new(),
            packets: 0,
        };
        if capture.is_pcapng {
            capture.block(SECTION_BLOCK)?;
        } else if big_endian || matches!(magic, MICROSECONDS | NANOSECONDS) {
            capture.file.take(16)?;
            capture.link_types.push(capture.file.number(4)? as u16);
        } else {
            bail!("it is neither a pcap nor a pcapng file");
        }
        Ok(capture)
    }

    /// The next frame, or `None` at the end.
    pub fn frame(&mut self) -> Result<Option<Vec<u8>>> {
        let frame = self.find_packet();
        let frame = frame.with_context(|| format!("at packet {}", self.packets + 1))?;
        self.packets += usize::from(frame.is_some());
        ensure!(self.packets > 0, "it holds no packet");
        Ok(frame)
    }

    fn find_packet(&mut self) -> Result<Option<Vec<u8>>> {
        while !self.file.input.fill_buf()?.is_empty() {
            if !self.is_pcapng {
                return self.file.packet(self.link_types[0]).map(Some);
            }
            let kind = self.file.number(4)?;
            if let Some(frame) = self.block(kind)? {
                return Ok(Some(frame));
            }
        }
        Ok(None)
    }

    /// Reads the rest of a pcapng block, and returns its packet if it has one.
    fn block(&mut self, kind: u32) -> Result<Option<Vec<u8>>> {
        let (length, mut read) = (self.file.take(4)?, 8);
        if kind == SECTION_BLOCK {
            self.file.big_endian = self.file.take(4)? == BYTE_ORDER.to_be_bytes();
            self.link_types.clear();
            read += 4;
        }
        let left = self.file.decode(&length).checked_sub(read);
        let mut block = Fields {
            input: (self.file.input.by_ref()).take(left.context("a block is too short")?.into()),
            big_endian: self.file.big_endian,
        };
        let mut frame = None;
        match kind {
            INTERFACE_BLOCK => self.link_types.push(block.number(2)? as u16),
            PACKET_BLOCK => {
                let link_type = self.link_types.get(block.number(4)? as usize);
                frame = Some(block.packet(*link_type.context("its interface is not described")?)?);
            }
            _ => {}
        }
        io::copy(&mut block.input, &mut io::sink())?;
        ensure!(block.input.limit() == 0, CUT_SHORT);
        Ok(frame)
    }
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

/// The start of a pcap file of Ethernet frames.
pub fn header() -> Vec<u8> {
    const VERSION_2_4: u32 = 4 << 16 | 2;
    [
        MICROSECONDS,
        VERSION_2_4,
        0,
        0,
        SNAP_LENGTH,
        ETHERNET.into(),
    ]
    .map(u32::to_le_bytes)
    .concat()
}

/// A frame in such a file. It has no time, as it was never sent.
pub fn record(frame: &[u8]) -> Vec<u8> {
    let length = frame.len() as u32;
    [
        [0, 0, length, length].map(u32::to_le_bytes).as_flattened(),
        frame,
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut capture = Capture::open(bytes)?;
        std::iter::from_fn(|| capture.frame().transpose()).collect()
    }

    #[test]
    fn a_damaged_file_is_refused_with_the_place() {
        let file = [header(), record(&[1; 20]), record(&[2; 30])].concat();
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
