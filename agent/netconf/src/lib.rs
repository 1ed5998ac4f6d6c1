//! The NETCONF server.
