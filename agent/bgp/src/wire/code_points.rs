//! Sub-TLV types that the drafts leave unassigned.

/// The sub-TLV types that both ends of a session agreed on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CodePoints {
    /// BFD Parameters.
    pub bfd_parameters: u8,
    /// S-BFD Parameters.
    pub sbfd_parameters: u8,
    /// SR Path Attributes.
    pub path_attributes: u8,
    /// Synchronization.
    pub synchronization: u8,
    /// Metric.
    pub metric: u8,
    /// Include Route.
    pub include_route: u8,
    /// Load Balance.
    pub load_balance: u8,
    /// Request Parameters.
    pub request_parameters: u8,
}

impl Default for CodePoints {
    fn default() -> Self {
        Self {
            bfd_parameters: 21,
            sbfd_parameters: 22,
            path_attributes: 110,
            synchronization: 111,
            metric: 112,
            include_route: 113,
            load_balance: 114,
            request_parameters: 115,
        }
    }
}
