//! The one hash function of the packet path.

/// Mixes two words with one multiplication.
#[inline]
pub(crate) fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x243f_6a88_85a3_08d3) * u128::from(b ^ 0x9e37_79b9_7f4a_7c15);
    (product >> 64) as u64 ^ product as u64
}

/// Hashes a word. Both factors depend on it, as one constant factor leaves patterns.
#[inline]
pub(crate) fn word(word: u64) -> u64 {
    mix(word, word.rotate_left(32))
}

/// Hashes an address. A secret `seed` keeps a sender from choosing addresses that collide.
#[inline]
pub(crate) fn address(address: u128, seed: u64) -> u64 {
    let mixed = mix(
        (address >> 64) as u64 ^ seed,
        address as u64 ^ seed.rotate_left(32),
    );
    mixed ^ mixed >> 32
}

/// Picks one of `choices` in proportion to its weight; the same `hash` picks the same one.
pub(crate) fn weighted<T>(
    mut choices: impl Iterator<Item = T> + Clone,
    weight: impl Fn(&T) -> u32,
    hash: u32,
) -> Option<T> {
    let total: u64 = choices
        .clone()
        .map(|choice| u64::from(weight(&choice)))
        .sum();
    let point = ((u128::from(total) * u128::from(hash)) >> 32) as u64;
    let mut passed = 0;
    choices.find(|choice| {
        passed += u64::from(weight(choice));
        passed > point
    })
}
