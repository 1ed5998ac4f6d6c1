//! The numbers and byte strings that stored values are made of.

use std::io;

pub(super) fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a stored value is malformed")
}

/// Appends a number in LEB128.
pub(super) fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Appends a length, and that many bytes.
pub(super) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// What is left to read. Most methods give `None` if that is malformed.
pub(super) struct Input<'b>(pub &'b [u8]);

impl<'b> Input<'b> {
    pub fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = *self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    pub fn bytes(&mut self) -> Option<&'b [u8]> {
        let length = self.number()?.try_into().ok()?;
        self.0.split_off(..length)
    }

    /// A key and a value, or `None` at the end.
    pub fn pair(&mut self) -> io::Result<Option<(&'b [u8], &'b [u8])>> {
        match self.0.is_empty() {
            true => Ok(None),
            false => self
                .bytes()
                .zip(self.bytes())
                .map(Some)
                .ok_or_else(malformed),
        }
    }

    pub fn text(&mut self) -> Option<&'b str> {
        str::from_utf8(self.bytes()?).ok()
    }
}
