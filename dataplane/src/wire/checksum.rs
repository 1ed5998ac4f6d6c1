//! The Internet checksum (RFC 1071).

/// The sum of `bytes` as 16-bit words, not yet folded. Sums of even-length parts may be added.
#[inline]
pub fn sum(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    words
        .iter()
        .chain([&last])
        .map(|&word| u64::from(u32::from_be_bytes(word)))
        .sum()
}

/// The checksum for a sum. It is 0 where the sum included a checksum that is right.
#[inline]
pub fn finish(sum: u64) -> u16 {
    let sum = (sum >> 32) + (sum & 0xffff_ffff);
    let sum = (sum >> 16) + (sum & 0xffff);
    let sum = (sum >> 16) + (sum & 0xffff);
    !((sum >> 16) + sum) as u16
}

/// The checksum of an upper-layer message over IPv6 (RFC 8200 8.1).
pub fn upper_layer(source: u128, destination: u128, protocol: u8, message: &[u8]) -> u16 {
    let addresses = sum(&source.to_be_bytes()) + sum(&destination.to_be_bytes());
    finish(addresses + u64::from(protocol) + message.len() as u64 + sum(message))
}

/// The checksum after one word changed from `old` to `new` (RFC 1624).
#[inline]
pub fn update(checksum: u16, old: u16, new: u16) -> u16 {
    finish(u64::from(!checksum) + u64::from(!old) + u64::from(new))
}
