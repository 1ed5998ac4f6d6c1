//! A set of compiled modules.

use std::path::PathBuf;
use std::sync::OnceLock;

use crate::libyang::{self, Context};
use crate::{LoadError, Module, ModuleText, SchemaNode, SchemaRef, catalog};

/// The built-in modules, and any that the user added.
pub struct Schema {
    pub(crate) context: Context,
    pub(crate) modules: Vec<Module>,
    /// By [`SchemaNode::id`].
    pub(crate) nodes: Vec<SchemaNode>,
}

impl Schema {
    /// The built-in modules alone.
    pub fn builtin() -> &'static Schema {
        static BUILTIN: OnceLock<&Schema> = OnceLock::new();
        BUILTIN.get_or_init(|| {
            Self::with_modules(Vec::new(), Vec::new())
                .unwrap_or_else(|error| panic!("a built-in module does not compile: {error}"))
        })
    }

    /// The built-in modules and all those in `folders`. A schema is never freed.
    pub fn load(folders: &[PathBuf]) -> Result<&'static Schema, LoadError> {
        if folders.is_empty() {
            return Ok(Self::builtin());
        }
        let mut added = Vec::new();
        for folder in folders {
            added.extend(ModuleText::read_folder(folder)?);
        }
        Self::with_modules(added, Vec::new())
    }

    /// The built-in modules and those `added`, with all their features. Both may import or
    /// include what is in `library`. A built-in module is never replaced by one of its name.
    pub fn with_modules(
        mut added: Vec<ModuleText>,
        library: Vec<ModuleText>,
    ) -> Result<&'static Schema, LoadError> {
        // The newest revision of a module comes first, and is the one implemented.
        added.sort_by(|a, b| (&a.name, &b.revision).cmp(&(&b.name, &a.revision)));
        let whole: Vec<_> = ModuleText::own().chain(added).collect();
        let standard: Vec<_> = ModuleText::standard().collect();
        let schema = Self::compile(&standard, &whole, &library)?;
        if whole
            .iter()
            .any(|module| module.file.is_some() && module.text.contains("deviation"))
        {
            require_all(Self::builtin().root(), schema.root())?;
        }
        Ok(schema)
    }

    /// Compiles a module or submodule with the built-in modules, in the place of any of its name.
    pub fn check_module(checked: ModuleText, library: Vec<ModuleText>) -> Result<(), LoadError> {
        let replace = |module: ModuleText| {
            if module.name == checked.name {
                checked.clone()
            } else {
                module
            }
        };
        let standard: Vec<_> = ModuleText::standard().map(replace).collect();
        let mut whole: Vec<_> = ModuleText::own()
            .map(replace)
            .chain([checked.clone()])
            .collect();
        if let Some(owner) = &checked.belongs_to {
            let missing = format!(
                "The module \"{owner}\" that this belongs to is neither beside it nor in a --yang-dir."
            );
            let owner = standard
                .iter()
                .chain(&library)
                .find(|module| module.name == *owner);
            whole.push(
                owner
                    .cloned()
                    .ok_or_else(|| LoadError::new(checked.file.as_deref(), missing))?,
            );
        }
        Self::compile(&standard, &whole, &library).map(drop)
    }

    /// Implements the `standard` modules as the catalog says, and `whole` with all their features.
    fn compile(
        standard: &[ModuleText],
        whole: &[ModuleText],
        library: &[ModuleText],
    ) -> Result<&'static Schema, LoadError> {
        let mut context = Context::new([standard, whole, library].concat())?;
        for (module, (_, features)) in standard.iter().zip(catalog::IMPLEMENTED) {
            context.implement(module, features)?;
        }
        for module in whole.iter().filter(|module| module.belongs_to.is_none()) {
            if !context.provides(&module.name) {
                context.implement(module, &["*"])?;
            }
        }
        libyang::mirror(context)
    }

    /// The parent of the top-level data nodes, RPCs and notifications.
    pub fn root(&'static self) -> SchemaRef {
        self.node(0)
    }

    /// The node with this [`id`](SchemaNode::id).
    pub fn node(&'static self, id: usize) -> SchemaRef {
        &self.nodes[id]
    }

    /// The number of schema nodes.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The node at a path without keys, such as `/segue-srv6:srv6/sid`.
    pub fn find(&'static self, path: &str) -> Option<SchemaRef> {
        (path.split('/').filter(|name| !name.is_empty()))
            .try_fold(self.root(), |node, name| node.child(name))
    }

    /// All modules, imported ones included.
    pub fn modules(&self) -> &[Module] {
        &self.modules
    }

    /// The module called `name`, in its implemented revision if it has one.
    pub fn module(&self, name: &str) -> Option<&Module> {
        self.best_module(|module| module.name == name)
    }

    /// The module of an XML namespace.
    pub fn module_by_namespace(&self, namespace: &str) -> Option<&Module> {
        self.best_module(|module| module.namespace == namespace)
    }

    fn best_module(&self, wanted: impl Fn(&Module) -> bool) -> Option<&Module> {
        (self.modules.iter().filter(|module| wanted(module)))
            .max_by_key(|module| (module.implemented, &module.revision))
    }

    /// Whether `identity` is derived from `base`, in one step or more. Both are `module:name`.
    pub fn is_derived(&self, identity: &str, base: &str) -> bool {
        let base = base.split_once(':').and_then(|(module, name)| {
            (self.module(module)?.identities.iter()).find(|base| base.name == name)
        });
        (base.iter().flat_map(|base| &base.derived))
            .any(|derived| derived == identity || self.is_derived(identity, derived))
    }

    /// A number that changes when a module or a feature does, and is the same in every build.
    pub fn fingerprint(&self) -> u64 {
        const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
        const FNV_PRIME: u64 = 0x0100_0000_01b3;
        let texts = self.modules.iter().flat_map(|module| {
            let parts = module.submodules.iter().map(|part| &part.source);
            parts.chain(&module.features).chain([&module.source])
        });
        (texts.flat_map(|text| text.bytes())).fold(FNV_OFFSET, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME)
        })
    }

    /// libyang's verdict on a whole configuration. Its cost grows with the configuration, so
    /// only tests use it, as the oracle for incremental validation.
    pub fn validate_whole(&self, xml: &str) -> Result<(), String> {
        self.context.validate_whole(xml)
    }
}

/// A user's deviations may narrow what is built in. They may not take away what Segue reads.
fn require_all(builtin: SchemaRef, loaded: SchemaRef) -> Result<(), LoadError> {
    builtin.children().try_for_each(|node| {
        let name = format!("{}:{}", node.module().name, node.name);
        match loaded.child(&name).filter(|same| same.config == node.config) {
            Some(same) => require_all(node, same),
            None => Err(LoadError::new(None, format!("A deviation removes \"{name}\", which Segue needs. To forbid a node, add a must."))),
        }
    })
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Schema of {} modules", self.modules.len())
    }
}
