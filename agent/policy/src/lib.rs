//! SR Policy selection (RFC 9256), as pure logic.
