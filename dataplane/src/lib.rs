//! Everything that touches a packet: wire formats, behaviours, BFD, shared tables and the worker.

pub mod bfd;
pub mod clock;
pub mod control;
mod drops;
mod hash;
pub mod io;
pub mod pipeline;
mod region;
mod seqpacket;
pub mod spec;
pub mod supervisor;
mod sys;
pub mod tables;
pub mod wire;
pub mod worker;

pub use drops::DropReason;
