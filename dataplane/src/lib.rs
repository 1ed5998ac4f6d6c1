//! Everything that touches a packet: wire formats, behaviours, BFD, shared tables and the worker.

pub mod bfd;
pub mod clock;
pub mod control;
mod drops;
mod hash;
pub mod pipeline;
mod region;
mod seqpacket;
pub mod spec;
pub mod supervisor;
pub mod tables;
pub mod wire;

pub use drops::DropReason;
