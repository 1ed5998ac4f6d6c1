//! The Metric sub-TLV (draft-li-ldr-bgp-request-cp-sr-te-policy 4.2.3).

use super::Malformed;
use super::octets::{Reader, flag};

/// An objective, a bound, or a computed value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    /// What is measured.
    pub kind: MetricType,
    /// The B flag: `value` is a maximum. Without it the metric is to be minimised.
    pub bound: bool,
    /// The C flag: the answer is to give the path's value.
    pub computed: bool,
    /// The bound, or the computed value.
    pub value: f32,
}

/// The T field of a metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MetricType(pub u8);

impl MetricType {
    /// The sum of IGP metrics.
    pub const IGP: Self = Self(1);
    /// The sum of TE metrics.
    pub const TE: Self = Self(2);
    /// The number of links.
    pub const HOP_COUNT: Self = Self(3);
    /// The number of SIDs.
    pub const SID_DEPTH: Self = Self(11);
}

impl Metric {
    const BOUND: u8 = 1;
    const COMPUTED: u8 = 2;

    /// Asks for the least of `kind`, and for the value found.
    pub fn objective(kind: MetricType) -> Self {
        Self {
            kind,
            bound: false,
            computed: true,
            value: 0.0,
        }
    }

    /// Allows at most `limit`, rounded down where a float cannot hold it.
    pub fn at_most(kind: MetricType, limit: u32) -> Self {
        let nearest = limit as f32;
        let value = if f64::from(nearest) > f64::from(limit) {
            nearest.next_down()
        } else {
            nearest
        };
        Self {
            kind,
            bound: true,
            computed: false,
            value,
        }
    }

    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        Reader::exactly("Metric sub-TLV", value, |reader| {
            let [flags, kind] = reader.array()?;
            Ok(Self {
                kind: MetricType(kind),
                bound: flags & Self::BOUND != 0,
                computed: flags & Self::COMPUTED != 0,
                value: f32::from_bits(reader.u32()?),
            })
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([
            flag(self.bound, Self::BOUND) | flag(self.computed, Self::COMPUTED),
            self.kind.0,
        ]);
        out.extend(self.value.to_be_bytes());
    }
}
