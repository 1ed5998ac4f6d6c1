//! Everything that touches a packet: wire formats, behaviours, BFD, shared tables and the worker.

pub mod bfd;
pub mod control;
mod seqpacket;
pub mod spec;
pub mod supervisor;
