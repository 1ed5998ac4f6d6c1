//! What the YANG library and `get-schema` say about a module.

/// A loaded module.
#[derive(Debug)]
pub struct Module {
    pub name: String,
    pub revision: Option<String>,
    pub namespace: String,
    /// The module's own prefix, or its name where another module has taken that prefix.
    pub prefix: String,
    /// False for a module that is only imported.
    pub implemented: bool,
    pub yang_1_1: bool,
    /// The enabled features.
    pub features: Vec<String>,
    /// The modules that deviate from this one.
    pub deviations: Vec<String>,
    pub submodules: Vec<Submodule>,
    pub identities: Vec<Identity>,
    /// The module's text in YANG.
    pub source: String,
}

/// A submodule that a [`Module`] includes.
#[derive(Debug)]
pub struct Submodule {
    pub name: String,
    pub revision: Option<String>,
    pub source: String,
}

/// An identity that a [`Module`] defines.
#[derive(Debug)]
pub struct Identity {
    pub name: String,
    /// The identities that name this one as a base, each as `module:name`.
    pub derived: Vec<String>,
}
