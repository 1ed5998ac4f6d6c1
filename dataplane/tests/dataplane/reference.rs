//! A slow SRv6 endpoint, written line by line from RFC 2473, 8200, 8986 and 9800, on the kit's node.
//!
//! It shares no code with the pipeline. An address is an array of bits, and each step makes a new
//! packet. It has one SID, and leaves out fragments and ICMP, which have tests of their own.

use std::net::{IpAddr, Ipv6Addr};
use std::ops::Range;

use segue_dataplane::spec::{Behavior, Flavors, MAIN_TABLE, Sid};

use crate::kit::*;

/// A table whose routes all lead to the third port.
pub const TABLE: u32 = 100;

#[derive(Debug)]
pub enum Outcome {
    /// To the neighbour on this port.
    Sent(u32, Vec<u8>),
    /// The same, in a tunnel whose flow label is left 0.
    Tunnelled(Vec<u8>),
    /// For this reason, with this ICMPv6 error about this packet.
    Dropped(&'static str, Option<((u8, u8, u32), Vec<u8>)>),
    NotModelled,
}

use Outcome::{Dropped, NotModelled, Sent, Tunnelled};

/// `Err` ends the processing, whether well or badly.
type Flow<T = ()> = Result<T, Outcome>;
type Bits = [bool; 128];

fn bits(packet: &[u8], offset: usize) -> Bits {
    std::array::from_fn(|bit| packet[offset + bit / 8] & 0x80 >> (bit % 8) != 0)
}

fn number(bits: &[bool]) -> u128 {
    bits.iter()
        .fold(0, |number, &bit| number << 1 | u128::from(bit))
}

fn drop_if(condition: bool, reason: &'static str) -> Flow {
    if condition {
        Err(Dropped(reason, None))
    } else {
        Ok(())
    }
}

fn is_routable(address: Ipv6Addr) -> bool {
    !(address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || address.is_unicast_link_local())
}

pub struct Reference<'a> {
    pub sid: &'a Sid,
    pub segments: &'a [String],
    pub packet: Vec<u8>,
}

impl Reference<'_> {
    pub fn run(mut self) -> Outcome {
        self.check_ipv6()
            .and_then(|()| self.endpoint())
            .unwrap_err()
    }

    fn has(&self, flavor: Flavors) -> bool {
        self.sid.behavior.flavors().contains(flavor)
    }

    fn refuse_if(
        &self,
        condition: bool,
        reason: &'static str,
        (kind, code, parameter): (u8, u8, usize),
    ) -> Flow {
        if condition {
            Err(Dropped(
                reason,
                Some(((kind, code, parameter as u32), self.packet.clone())),
            ))
        } else {
            Ok(())
        }
    }

    fn check_ipv6(&mut self) -> Flow {
        drop_if(self.packet.len() < 40, "truncated")?;
        drop_if(self.packet[0] >> 4 != 6, "bad-ip-header")?;
        let length = 40 + 256 * usize::from(self.packet[4]) + usize::from(self.packet[5]);
        drop_if(self.packet.len() < length, "truncated")?;
        self.packet.truncate(length);
        drop_if(!is_routable(address_at(&self.packet, 8)), "bad-source")
    }

    fn check_hop_limit(&self) -> Flow {
        self.refuse_if(self.packet[7] <= 1, "hop-limit", (3, 0, 0))
    }

    /// The length of the extension header at `at`.
    fn extension(&self, at: usize) -> Flow<usize> {
        drop_if(self.packet.len() < at + 8, "truncated")?;
        let length = 8 * (usize::from(self.packet[at + 1]) + 1);
        drop_if(self.packet.len() < at + length, "truncated").map(|()| length)
    }

    fn options(&self, header: Range<usize>) -> Flow {
        let mut at = header.start + 2;
        while at < header.end {
            let kind = self.packet[at];
            drop_if(kind >> 6 == 1, "unknown-option")?;
            self.refuse_if(kind >> 6 > 1, "unknown-option", (4, 2, at))?;
            drop_if(kind != 0 && at + 1 == header.end, "bad-extension-header")?;
            at += if kind == 0 {
                1
            } else {
                2 + usize::from(self.packet[at + 1])
            };
        }
        drop_if(at > header.end, "bad-extension-header")
    }

    /// Walks the chain, where `named_at` is the Next Header field that names the header at `at`.
    fn endpoint(&mut self) -> Flow {
        let (mut named_at, mut at, mut srh_seen) = (6, 40, false);
        loop {
            let protocol = self.packet[named_at];
            if protocol == 0 || protocol == 60 {
                self.refuse_if(
                    protocol == 0 && at != 40,
                    "bad-extension-header",
                    (4, 1, named_at),
                )?;
                self.options(at..at + self.extension(at)?)?;
            } else {
                if self.has(Flavors::NEXT_CSID) {
                    self.next_csid()?;
                }
                if protocol != 43 {
                    return self.upper_layer(protocol, at);
                }
                self.extension(at)?;
                if self.packet[at + 2] != 4 {
                    self.refuse_if(
                        self.packet[at + 3] != 0,
                        "unknown-routing-type",
                        (4, 0, at + 2),
                    )?;
                } else if srh_seen || self.must_be_last() {
                    self.refuse_if(self.packet[at + 3] != 0, "segments-left", (4, 0, at + 3))?;
                } else {
                    srh_seen = true;
                    self.srh(named_at, at)?;
                    if self.has(Flavors::USP) {
                        self.remove_srh(named_at, at);
                        continue;
                    }
                }
            }
            (named_at, at) = (at, at + self.extension(at)?);
        }
    }

    fn must_be_last(&self) -> bool {
        matches!(self.sid.behavior.code(), Some(16..=20))
    }

    fn structure(&self) -> (usize, usize) {
        let block = usize::from(self.sid.block_length);
        (block, usize::from(self.sid.prefix.prefix_len()) - block)
    }

    fn next_csid(&mut self) -> Flow {
        let ((lbl, lnfl), mut da) = (self.structure(), bits(&self.packet, 24));
        if number(&da[lbl + lnfl..]) == 0 {
            return Ok(());
        }
        self.check_hop_limit()?;
        da.copy_within(lbl + lnfl.., lbl);
        da[128 - lnfl..].fill(false);
        self.move_on(da)?;
        self.submit()
    }

    /// Returns only where no segment is left.
    fn srh(&mut self, named_at: usize, at: usize) -> Flow {
        let (da, mut left) = (bits(&self.packet, 24), usize::from(self.packet[at + 3]));
        if self.is_last(at, &da) {
            return Ok(());
        }
        self.check_hop_limit()?;
        let (max_le, last_entry) = (i32::from(self.packet[at + 1] / 2) - 1, self.packet[at + 4]);
        let slack = usize::from(self.index(&da) == 0);
        self.refuse_if(
            i32::from(last_entry) > max_le || left > usize::from(last_entry) + slack,
            "bad-srh",
            (4, 0, at + 3),
        )?;
        let (next, whole) = if self.has(Flavors::REPLACE_CSID) {
            self.replace_csid(at, da, &mut left)
        } else {
            left -= 1;
            (bits(&self.packet, at + 8 + 16 * left), true)
        };
        self.move_on(next)?;
        self.packet[at + 3] = left as u8;
        if self.has(Flavors::PSP)
            && if whole {
                left == 0
            } else {
                self.is_last(at, &next)
            }
        {
            self.remove_srh(named_at, at);
        }
        self.submit()
    }

    fn index_bits(&self) -> usize {
        if self.has(Flavors::REPLACE_CSID) {
            (128 / self.structure().1).ilog2() as usize
        } else {
            0
        }
    }

    fn index(&self, da: &Bits) -> usize {
        number(&da[128 - self.index_bits()..]) as usize
    }

    /// `Segment List[entry][index]`.
    fn csid(&self, at: usize, entry: usize, index: usize) -> Vec<bool> {
        let lnfl = self.structure().1;
        bits(&self.packet, at + 8 + 16 * entry)[index * lnfl..(index + 1) * lnfl].to_vec()
    }

    fn is_last(&self, at: usize, da: &Bits) -> bool {
        let (index, has_entry) = (self.index(da), self.packet[at + 1] >= 2);
        self.packet[at + 3] == 0
            && (index == 0 || has_entry && number(&self.csid(at, 0, index - 1)) == 0)
    }

    /// The next destination, and whether it was a whole entry of the list.
    fn replace_csid(&self, at: usize, mut da: Bits, left: &mut usize) -> (Bits, bool) {
        let ((lbl, lnfl), mut index) = (self.structure(), self.index(&da));
        if index != 0 {
            index -= 1;
            if number(&self.csid(at, *left, index)) == 0 {
                *left -= 1;
                return (bits(&self.packet, at + 8 + 16 * *left), true);
            }
        } else {
            *left -= 1;
            index = 128 / lnfl - 1;
        }
        (0..self.index_bits()).for_each(|bit| da[127 - bit] = index >> bit & 1 == 1);
        da[lbl..lbl + lnfl].copy_from_slice(&self.csid(at, *left, index));
        (da, false)
    }

    fn move_on(&mut self, da: Bits) -> Flow {
        drop_if(!is_routable(number(&da).into()), "bad-destination")?;
        self.packet[7] -= 1;
        self.packet[24..40].copy_from_slice(&number(&da).to_be_bytes());
        Ok(())
    }

    fn remove_srh(&mut self, named_at: usize, at: usize) {
        self.packet[named_at] = self.packet[at];
        self.packet
            .drain(at..at + 8 * (usize::from(self.packet[at + 1]) + 1));
        let length = self.packet.len() as u16 - 40;
        self.packet[4..6].copy_from_slice(&length.to_be_bytes());
    }

    fn upper_layer(&mut self, protocol: u8, at: usize) -> Flow {
        let accepted = match self.sid.behavior {
            Behavior::EndDx6 { .. } | Behavior::EndDt6 { .. } => protocol == 41,
            Behavior::EndDx4 { .. } | Behavior::EndDt4 { .. } => protocol == 4,
            Behavior::EndDt46 { .. } => protocol == 4 || protocol == 41,
            _ => self.has(Flavors::USD) && (protocol == 4 || protocol == 41),
        };
        if protocol == 44 || protocol == 58 {
            return Err(NotModelled);
        }
        drop_if(protocol == 59, "upper-layer")?;
        self.refuse_if(!accepted, "upper-layer", (4, 4, at))?;
        let congested = self.packet[1] & 0x30 == 0x30;
        self.packet.drain(..at);
        // Only the inner packets that the generator makes, or their beginnings.
        let whole = [host_packet(60), host_packet_v4(60, 0)][usize::from(protocol == 4)].clone();
        drop_if(
            self.packet.len() < 60 && whole.starts_with(&self.packet),
            "truncated",
        )?;
        if self.packet != whole {
            return Err(NotModelled);
        }
        // None of them is ECN-capable.
        drop_if(congested, "congestion")?;
        self.packet = with_hop_limit(&whole, 63);
        self.submit()
    }

    fn submit(&mut self) -> Flow {
        let packet = self.packet.clone();
        Err(match self.sid.behavior {
            Behavior::EndX { .. }
            | Behavior::EndDx4 { .. }
            | Behavior::EndDx6 { .. }
            | Behavior::EndIl { .. } => Sent(OPTICAL, packet),
            Behavior::EndT { table, .. }
            | Behavior::EndDt4 { table }
            | Behavior::EndDt6 { table }
            | Behavior::EndDt46 { table }
                if table != MAIN_TABLE =>
            {
                Sent(OPTICAL, packet)
            }
            Behavior::EndB6Encaps(binding) => self.encapsulate(binding.reduced)?,
            _ => return self.main_table(),
        })
    }

    fn main_table(&mut self) -> Flow {
        if self.packet[0] >> 4 == 4 {
            return Err(Sent(WEST, self.packet.clone()));
        }
        let da = address_at(&self.packet, 24);
        if self.sid.prefix.contains(&da) {
            return self.endpoint();
        }
        let routes = [("2001:db8::/32", WEST), ("fc00::/16", EAST)];
        let route = routes
            .iter()
            .find(|(prefix, _)| net(prefix).contains(&IpAddr::V6(da)));
        self.refuse_if(route.is_none(), "no-route", (1, 0, 0))?;
        Err(Sent(route.unwrap().1, self.packet.clone()))
    }

    /// The offset of the value of the Tunnel Encapsulation Limit option.
    fn find_limit(&self) -> Flow<Option<usize>> {
        let (mut protocol, mut at) = (self.packet[6], 40);
        while let (0 | 43 | 60, Ok(length)) = (protocol, self.extension(at)) {
            let mut option = at + 2;
            while protocol == 60 && option + 2 < at + length {
                match self.packet[option..option + 2] {
                    [4, 1] => return Ok(Some(option + 2)),
                    [0, _] => option += 1,
                    _ => option += 2 + usize::from(self.packet[option + 1]),
                }
            }
            (protocol, at) = (self.packet[at], at + length);
        }
        match protocol {
            44 | 51 => Err(NotModelled),
            _ => Ok(None),
        }
    }

    fn encapsulate(&self, reduced: bool) -> Flow<Outcome> {
        let (mut next, mut payload) = (41, self.packet.clone());
        if let Some(at) = self.find_limit()? {
            self.refuse_if(self.packet[at] == 0, "encapsulation-limit", (4, 0, at))?;
            next = 60;
            payload.splice(..0, [41, 0, 4, 1, self.packet[at] - 1, 1, 1, 0]);
        }
        let (first, left) = (&self.segments[0], self.segments.len() as u8 - 1);
        let mut outer = match &self.segments[usize::from(reduced)..] {
            [] => ipv6(NODE, first, 64, next, &payload),
            carried => ipv6(NODE, first, 64, 43, &srh(carried, left, next, &payload)),
        };
        (outer[0], outer[1]) = (self.packet[0], self.packet[1] & 0xf0);
        Ok(Tunnelled(outer))
    }
}
