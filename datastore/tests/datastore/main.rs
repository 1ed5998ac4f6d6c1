//! The datastore, through its public interface.

mod edits;
mod files;
mod oracle;
mod printing;
mod sessions;
mod storage;
mod support;
mod tree;
mod xpath;
