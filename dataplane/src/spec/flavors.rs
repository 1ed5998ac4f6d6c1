//! Flavours of End, End.X, End.T and End.IL (RFC 8986 4.16, RFC 9800).

use std::fmt;
use std::ops::BitOr;

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// A set of flavours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Flavors(u8);

const NAMES: [(Flavors, &str); 5] = [
    (Flavors::NEXT_CSID, "next-csid"),
    (Flavors::REPLACE_CSID, "replace-csid"),
    (Flavors::PSP, "psp"),
    (Flavors::USP, "usp"),
    (Flavors::USD, "usd"),
];

impl Flavors {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Penultimate segment pop.
    pub const PSP: Self = Self(1);
    /// Ultimate segment pop.
    pub const USP: Self = Self(2);
    /// Ultimate segment decapsulation.
    pub const USD: Self = Self(4);
    /// The argument holds the next compressed SIDs.
    pub const NEXT_CSID: Self = Self(8);
    /// The argument indexes compressed SIDs in the SRH.
    pub const REPLACE_CSID: Self = Self(16);

    /// The flavour that the YANG enumeration calls `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        NAMES
            .iter()
            .find(|entry| entry.1 == name)
            .map(|entry| entry.0)
    }

    /// Every set, meaningful or not.
    pub fn all_sets() -> impl Iterator<Item = Self> {
        (0..1 << NAMES.len()).map(Self)
    }

    /// Whether all of `other` is in this set.
    #[inline]
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// The code point among those of one behaviour, given the first code of each run of four:
    /// without and with USD, for no compression, NEXT-CSID and REPLACE-CSID.
    pub(super) fn code(self, runs: [[u16; 2]; 3]) -> Option<u16> {
        let run = runs.get(usize::from(self.0 >> 3))?[usize::from(self.contains(Self::USD))];
        Some(run + u16::from(self.0 & (Self::PSP | Self::USP).0))
    }

    /// The code point of End.IL, which has one for eight sets only.
    pub(super) fn inter_layer_code(self) -> Option<u16> {
        let all = Self::PSP | Self::USP | Self::USD;
        let replace = Self::REPLACE_CSID;
        let plain = [Self::NONE, Self::PSP, Self::USP, Self::USD, all];
        let sets = plain
            .into_iter()
            .chain([replace, replace | Self::PSP, replace | all]);
        (150..)
            .zip(sets)
            .find(|&(_, set)| set == self)
            .map(|(code, _)| code)
    }
}

impl BitOr for Flavors {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<Flavors> for Flavors {
    fn from_iter<I: IntoIterator<Item = Self>>(flavors: I) -> Self {
        flavors.into_iter().fold(Self::NONE, Self::bitor)
    }
}

/// `none`, or the names joined by `+`.
impl fmt::Display for Flavors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let present = NAMES.iter().filter(|entry| self.contains(entry.0));
        let names: Vec<_> = present.map(|entry| entry.1).collect();
        if names.is_empty() {
            f.write_str("none")
        } else {
            f.write_str(&names.join("+"))
        }
    }
}
