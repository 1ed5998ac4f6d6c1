//! Why a step failed, and what the packet's source is told.

use crate::DropReason;
use crate::wire::icmp::{IcmpHeader, v4, v6};

pub(super) type Result<T = ()> = std::result::Result<T, Fault>;

/// An ICMP error, in terms that fit both families.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Report {
    NoRoute,
    Prohibited,
    AddressUnreachable,
    TooBig {
        mtu: u16,
    },
    TimeExceeded,
    ErroneousField {
        pointer: u16,
    },
    UnrecognizedNextHeader {
        pointer: u16,
    },
    UnrecognizedOption {
        pointer: u16,
    },
    /// RFC 8754 11.2.
    UpperLayerError {
        pointer: u16,
    },
}

impl Report {
    pub fn too_big(mtu: usize) -> Self {
        Self::TooBig {
            mtu: u16::try_from(mtu).unwrap_or(u16::MAX),
        }
    }

    pub fn icmpv6(self) -> IcmpHeader {
        let (kind, code, parameter) = match self {
            Self::NoRoute => (v6::UNREACHABLE, 0, 0),
            Self::Prohibited => (v6::UNREACHABLE, 1, 0),
            Self::AddressUnreachable => (v6::UNREACHABLE, 3, 0),
            Self::TooBig { mtu } => (v6::TOO_BIG, 0, mtu.max(1280)),
            Self::TimeExceeded => (v6::TIME_EXCEEDED, 0, 0),
            Self::ErroneousField { pointer } => (v6::PARAMETER_PROBLEM, 0, pointer),
            Self::UnrecognizedNextHeader { pointer } => (v6::PARAMETER_PROBLEM, 1, pointer),
            Self::UnrecognizedOption { pointer } => (v6::PARAMETER_PROBLEM, 2, pointer),
            Self::UpperLayerError { pointer } => (v6::PARAMETER_PROBLEM, 4, pointer),
        };
        IcmpHeader::new(kind, code, parameter.into())
    }

    pub fn icmpv4(self) -> IcmpHeader {
        match self {
            Self::NoRoute => IcmpHeader::new(v4::UNREACHABLE, 0, 0),
            Self::Prohibited => IcmpHeader::new(v4::UNREACHABLE, 13, 0),
            Self::TooBig { mtu } => IcmpHeader::new(v4::UNREACHABLE, 4, mtu.max(68).into()),
            Self::TimeExceeded => IcmpHeader::new(v4::TIME_EXCEEDED, 0, 0),
            _ => IcmpHeader::new(v4::UNREACHABLE, 1, 0),
        }
    }
}

/// The end of a packet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub reason: DropReason,
    pub report: Option<Report>,
}

impl Fault {
    pub const HOP_LIMIT: Self = Self::reported(DropReason::HopLimit, Report::TimeExceeded);

    #[inline]
    pub const fn reported(reason: DropReason, report: Report) -> Self {
        Self {
            reason,
            report: Some(report),
        }
    }

    /// Parameter Problem, code 0, pointing at this octet.
    #[inline]
    pub fn erroneous(reason: DropReason, offset: usize) -> Self {
        Self::reported(
            reason,
            Report::ErroneousField {
                pointer: offset as u16,
            },
        )
    }

    pub fn too_big(mtu: usize) -> Self {
        Self::reported(DropReason::TooBig, Report::too_big(mtu))
    }
}

/// A silent drop.
impl From<DropReason> for Fault {
    #[inline]
    fn from(reason: DropReason) -> Self {
        Self {
            reason,
            report: None,
        }
    }
}

/// Fails with `fault` unless `holds`.
#[inline]
pub(super) fn ensure(holds: bool, fault: impl Into<Fault>) -> Result {
    if holds { Ok(()) } else { Err(fault.into()) }
}
