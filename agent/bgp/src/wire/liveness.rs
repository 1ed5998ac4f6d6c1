//! The BFD and S-BFD Parameters sub-TLVs (draft-li-idr-bgp-sr-policy-bfd-extension 2).

use super::Malformed;
use super::octets::{Reader, flag};

const HAS_MY_DISCRIMINATOR: u8 = 1;
/// Y in the BFD sub-TLV and R in the S-BFD one: each makes a different field optional.
const HAS_SECOND_OPTION: u8 = 2;
const HAS_ECHO_INTERVAL: u8 = 4;

/// How a candidate path is to be monitored. Intervals are in microseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Liveness {
    /// The protocol, with the fields that differ between the two.
    pub kind: LivenessKind,
    /// Detect Mult.
    pub detect_multiplier: u8,
    /// My Discriminator.
    pub my_discriminator: Option<u32>,
    /// Desired Min TX Interval.
    pub desired_min_tx: u32,
    /// Required Min Echo RX Interval.
    pub required_min_echo_rx: Option<u32>,
}

/// The two protocols.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LivenessKind {
    /// Classic BFD.
    Bfd {
        /// Your Discriminator.
        your_discriminator: Option<u32>,
        /// Required Min RX Interval.
        required_min_rx: u32,
    },
    /// Seamless BFD.
    Sbfd {
        /// The reflector's discriminator.
        your_discriminator: u32,
        /// Required Min RX Interval.
        required_min_rx: Option<u32>,
    },
}

impl Liveness {
    pub(super) fn decode(seamless: bool, value: &[u8]) -> Result<Self, Malformed> {
        let part = if seamless {
            "S-BFD Parameters sub-TLV"
        } else {
            "BFD Parameters sub-TLV"
        };
        Reader::exactly(part, value, |reader| {
            let [flags, _, _, _, _, detect_multiplier] = reader.array()?;
            let optional =
                |reader: &mut Reader, bit| reader.optional(flags & bit != 0, Reader::u32);
            let my_discriminator = optional(reader, HAS_MY_DISCRIMINATOR)?;
            let desired_min_tx;
            let kind = if seamless {
                let your_discriminator = reader.u32()?;
                desired_min_tx = reader.u32()?;
                let required_min_rx = optional(reader, HAS_SECOND_OPTION)?;
                LivenessKind::Sbfd {
                    your_discriminator,
                    required_min_rx,
                }
            } else {
                let your_discriminator = optional(reader, HAS_SECOND_OPTION)?;
                desired_min_tx = reader.u32()?;
                let required_min_rx = reader.u32()?;
                LivenessKind::Bfd {
                    your_discriminator,
                    required_min_rx,
                }
            };
            Ok(Self {
                kind,
                detect_multiplier,
                my_discriminator,
                desired_min_tx,
                required_min_echo_rx: optional(reader, HAS_ECHO_INTERVAL)?,
            })
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let (your_discriminator, required_min_rx) = match self.kind {
            LivenessKind::Bfd {
                your_discriminator,
                required_min_rx,
            } => (your_discriminator, Some(required_min_rx)),
            LivenessKind::Sbfd {
                your_discriminator,
                required_min_rx,
            } => (Some(your_discriminator), required_min_rx),
        };
        let flags = flag(self.my_discriminator.is_some(), HAS_MY_DISCRIMINATOR)
            | flag(
                your_discriminator.and(required_min_rx).is_some(),
                HAS_SECOND_OPTION,
            )
            | flag(self.required_min_echo_rx.is_some(), HAS_ECHO_INTERVAL);
        out.extend([flags, 0, 0, 0, 0, self.detect_multiplier]);
        let fields = [
            self.my_discriminator,
            your_discriminator,
            Some(self.desired_min_tx),
            required_min_rx,
            self.required_min_echo_rx,
        ];
        out.extend(fields.into_iter().flatten().flat_map(u32::to_be_bytes));
    }
}
