//! Applies configuration to Linux and mirrors Linux's links, routes and neighbours.
