//! Transactional configuration datastores. Knows YANG, not SRv6.
