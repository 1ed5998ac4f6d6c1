//! Two nodes on virtual time.
