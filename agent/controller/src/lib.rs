//! Path computation for BGP path requests.
