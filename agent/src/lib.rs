//! An SRv6 network element for Linux, managed over NETCONF.
