//! Checked reading and length-prefixed writing of octets.

use std::net::{Ipv4Addr, Ipv6Addr};

/// Why some part of a message cannot be understood.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{part} {fault}")]
pub struct Malformed {
    /// The attribute or sub-TLV at fault.
    pub part: &'static str,
    /// What is wrong with it.
    pub fault: &'static str,
}

impl Malformed {
    pub(crate) fn new(part: &'static str, fault: &'static str) -> Self {
        Self { part, fault }
    }
}

/// A cursor over one named part of a message. It never reads past the end.
pub(super) struct Reader<'a> {
    part: &'static str,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(part: &'static str, rest: &'a [u8]) -> Self {
        Self { part, rest }
    }

    /// Parses `octets` with `parse`, which must use all of them.
    pub fn exactly<T>(
        part: &'static str,
        octets: &'a [u8],
        parse: impl FnOnce(&mut Self) -> Result<T, Malformed>,
    ) -> Result<T, Malformed> {
        let mut reader = Self::new(part, octets);
        let value = parse(&mut reader)?;
        if reader.is_empty() {
            Ok(value)
        } else {
            Err(reader.fault("is too long"))
        }
    }

    pub fn fault(&self, fault: &'static str) -> Malformed {
        Malformed::new(self.part, fault)
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.rest
            .split_off(..length)
            .ok_or_else(|| self.fault("is too short"))
    }

    pub fn take_rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.rest)
    }

    /// Takes a one-octet length and that many octets.
    pub fn take_short(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.u8()?;
        self.take(length.into())
    }

    /// Takes a two-octet length and that many octets.
    pub fn take_long(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.u16()?;
        self.take(length.into())
    }

    /// Takes the type and value of a sub-TLV, whose type sets the size of its length (RFC 9012 2).
    pub fn sub_tlv(&mut self) -> Result<(u8, &'a [u8]), Malformed> {
        let kind = self.u8()?;
        let value = if kind < FIRST_LONG_SUB_TLV {
            self.take_short()
        } else {
            self.take_long()
        };
        let overrun = |_| self.fault("has a sub-TLV that runs past its end");
        Ok((kind, value.map_err(overrun)?))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn ipv4(&mut self) -> Result<Ipv4Addr, Malformed> {
        self.u32().map(Ipv4Addr::from)
    }

    pub fn ipv6(&mut self) -> Result<Ipv6Addr, Malformed> {
        self.array::<16>().map(Ipv6Addr::from)
    }

    /// Reads the flags octet and skips the reserved octet that most sub-TLVs start with.
    pub fn flags(&mut self) -> Result<u8, Malformed> {
        self.array().map(|[flags, _reserved]| flags)
    }

    /// Reads a field only if it is `present`.
    pub fn optional<T>(
        &mut self,
        present: bool,
        read: impl FnOnce(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Option<T>, Malformed> {
        present.then(|| read(self)).transpose()
    }

    /// Reads items until nothing is left.
    pub fn repeated<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let mut items = Vec::new();
        while !self.is_empty() {
            items.push(read(self)?);
        }
        Ok(items)
    }
}

const FIRST_LONG_SUB_TLV: u8 = 128;

/// Writes what `body` writes, after its length in one octet.
pub(super) fn put_short(out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.push(0);
    body(out);
    out[start] = (out.len() - start - 1) as u8;
}

/// Writes what `body` writes, after its length in two octets.
pub(super) fn put_long(out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([0, 0]);
    body(out);
    let length = (out.len() - start - 2) as u16;
    out[start..start + 2].copy_from_slice(&length.to_be_bytes());
}

pub(super) fn put_sub_tlv(out: &mut Vec<u8>, kind: u8, body: impl FnOnce(&mut Vec<u8>)) {
    out.push(kind);
    if kind < FIRST_LONG_SUB_TLV {
        put_short(out, body);
    } else {
        put_long(out, body);
    }
}

/// The flag `bit` if it is `set`, and otherwise no flags.
pub(super) fn flag(set: bool, bit: u8) -> u8 {
    if set { bit } else { 0 }
}

/// Fills a field that may appear once. Later instances are ignored, even if malformed.
pub(super) fn first<T>(
    field: &mut Option<T>,
    decode: impl FnOnce() -> Result<T, Malformed>,
) -> Result<(), Malformed> {
    if field.is_none() {
        *field = Some(decode()?);
    }
    Ok(())
}
