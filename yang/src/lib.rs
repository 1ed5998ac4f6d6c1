//! Segue's YANG modules, and a safe face on libyang.
