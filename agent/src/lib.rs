//! An SRv6 network element for Linux, managed over NETCONF.

#![forbid(unsafe_code)]

pub mod cli;
