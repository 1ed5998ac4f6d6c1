//! A BGP speaker for SR Policies (SAFI 73).
