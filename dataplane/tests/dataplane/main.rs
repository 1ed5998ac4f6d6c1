//! The data plane through its public interface: tables in, frames in, frames out.

mod behaviors;
mod differential;
mod edges;
mod errors;
mod flows;
mod fragments;
mod journal;
mod kit;
mod lookups;
mod nesting;
mod policies;
mod publication;
mod reference;
mod relay;
mod services;
mod tables;
mod tracing;
mod trains;
mod vpns;
