//! The error tags of RFC 6241 appendix A, with one constructor for each.

use super::{Error, ErrorType, Info};

/// The `error-tag`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorTag {
    InUse,
    InvalidValue,
    TooBig,
    MissingAttribute,
    BadAttribute,
    UnknownAttribute,
    MissingElement,
    BadElement,
    UnknownElement,
    UnknownNamespace,
    AccessDenied,
    LockDenied,
    ResourceDenied,
    RollbackFailed,
    DataExists,
    DataMissing,
    OperationNotSupported,
    OperationFailed,
    MalformedMessage,
}

impl ErrorTag {
    /// The tag as NETCONF spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InUse => "in-use",
            Self::InvalidValue => "invalid-value",
            Self::TooBig => "too-big",
            Self::MissingAttribute => "missing-attribute",
            Self::BadAttribute => "bad-attribute",
            Self::UnknownAttribute => "unknown-attribute",
            Self::MissingElement => "missing-element",
            Self::BadElement => "bad-element",
            Self::UnknownElement => "unknown-element",
            Self::UnknownNamespace => "unknown-namespace",
            Self::AccessDenied => "access-denied",
            Self::LockDenied => "lock-denied",
            Self::ResourceDenied => "resource-denied",
            Self::RollbackFailed => "rollback-failed",
            Self::DataExists => "data-exists",
            Self::DataMissing => "data-missing",
            Self::OperationNotSupported => "operation-not-supported",
            Self::OperationFailed => "operation-failed",
            Self::MalformedMessage => "malformed-message",
        }
    }
}

impl Error {
    /// What is needed is in use by another.
    pub fn in_use(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Protocol, ErrorTag::InUse, message)
    }

    /// A value is not acceptable.
    pub fn invalid_value(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::InvalidValue, message)
    }

    /// A request or its answer is past a limit.
    pub fn too_big(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Rpc, ErrorTag::TooBig, message)
    }

    /// An attribute is missing.
    pub fn missing_attribute(attribute: &str, element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Protocol, ErrorTag::MissingAttribute, message)
            .info(Info::BadAttribute(attribute.into()))
            .info(Info::BadElement(element.into()))
    }

    /// An attribute has a wrong value.
    pub fn bad_attribute(attribute: &str, element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Protocol, ErrorTag::BadAttribute, message)
            .info(Info::BadAttribute(attribute.into()))
            .info(Info::BadElement(element.into()))
    }

    /// An attribute is not expected.
    pub fn unknown_attribute(attribute: &str, element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Protocol, ErrorTag::UnknownAttribute, message)
            .info(Info::BadAttribute(attribute.into()))
            .info(Info::BadElement(element.into()))
    }

    /// An element is missing.
    pub fn missing_element(element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::MissingElement, message)
            .info(Info::BadElement(element.into()))
    }

    /// An element cannot stand where it does.
    pub fn bad_element(element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::BadElement, message)
            .info(Info::BadElement(element.into()))
    }

    /// An element is not expected.
    pub fn unknown_element(element: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::UnknownElement, message)
            .info(Info::BadElement(element.into()))
    }

    /// An element is in a namespace that no module has.
    pub fn unknown_namespace(element: &str, namespace: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::UnknownNamespace, message)
            .info(Info::BadElement(element.into()))
            .info(Info::BadNamespace(namespace.into()))
    }

    /// The user is not allowed to do this.
    pub fn access_denied(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::AccessDenied, message)
    }

    /// Another session, or with 0 the server, holds the lock.
    pub fn lock_denied(session: u32, message: impl Into<String>) -> Self {
        Self::new(ErrorType::Protocol, ErrorTag::LockDenied, message).info(Info::SessionId(session))
    }

    /// There is not enough of some resource.
    pub fn resource_denied(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::ResourceDenied, message)
    }

    /// A change could not be undone.
    pub fn rollback_failed(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::RollbackFailed, message)
    }

    /// What is to be created exists.
    pub fn data_exists(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::DataExists, message)
    }

    /// What is needed does not exist.
    pub fn data_missing(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::DataMissing, message)
    }

    /// The server does not do this.
    pub fn operation_not_supported(message: impl Into<String>) -> Self {
        Self::new(
            ErrorType::Protocol,
            ErrorTag::OperationNotSupported,
            message,
        )
    }

    /// A failure that no other tag covers.
    pub fn operation_failed(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Application, ErrorTag::OperationFailed, message)
    }

    /// A message cannot be parsed.
    pub fn malformed_message(message: impl Into<String>) -> Self {
        Self::new(ErrorType::Rpc, ErrorTag::MalformedMessage, message)
    }
}
