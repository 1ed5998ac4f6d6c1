//! Everything that touches a packet: wire formats, behaviours, BFD, shared tables and the worker.

pub mod bfd;
pub mod spec;
