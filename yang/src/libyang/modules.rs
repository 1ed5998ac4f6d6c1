//! Mirrors libyang's modules.

use libyang5_sys::{self as ffi, LYS_OUTFORMAT, LYS_VERSION};

use super::{Context, Memory};
use crate::{Identity, Module, Submodule};

/// Prefixes that replies already use for NETCONF's own namespaces, or that XML reserves.
const RESERVED_PREFIXES: [&str; 4] = ["xml", "xmlns", "wd", "dflt"];

pub(super) fn mirror(context: &Context) -> Vec<Module> {
    let mut modules: Vec<Module> = Vec::new();
    for raw in context.modules() {
        let mut module = module(context, raw);
        let is_taken = |prefix: &str| {
            RESERVED_PREFIXES.contains(&prefix)
                || (modules.iter()).any(|other| other.prefix == prefix && other.name != module.name)
        };
        if is_taken(&module.prefix) {
            let mut prefix = module.name.clone();
            while is_taken(&prefix) {
                prefix.push('_');
            }
            module.prefix = prefix;
        }
        modules.push(module);
    }
    modules
}

fn module(context: &Context, raw: &ffi::lys_module) -> Module {
    let memory = Memory::of(context);
    let (name, revision) = (memory.name(raw.name), memory.text(raw.revision));
    let parsed = memory.get(raw.parsed);
    let features = memory
        .get(raw.compiled)
        .map(|module| memory.array(module.features));
    let includes = parsed
        .iter()
        .flat_map(|module| memory.array(module.includes));
    Module {
        namespace: memory.name(raw.ns),
        prefix: memory.name(raw.prefix),
        implemented: raw.implemented != 0,
        yang_1_1: parsed.is_some_and(|m| u32::from(m.version) == LYS_VERSION::LYS_VERSION_1_1),
        features: (features
            .into_iter()
            .flatten()
            .map(|&name| memory.name(name)))
        .collect(),
        deviations: (memory.each(raw.deviated_by).map(|by| memory.name(by.name))).collect(),
        submodules: includes
            .filter_map(|part| submodule(context, part))
            .collect(),
        identities: (memory.array(raw.identities).iter())
            .map(|raw| identity(memory, raw))
            .collect(),
        source: (context.source(&name, revision.as_deref()))
            .unwrap_or_else(|| context.print(raw, LYS_OUTFORMAT::LYS_OUT_YANG)),
        name,
        revision,
    }
}

fn submodule(context: &Context, include: &ffi::lysp_include) -> Option<Submodule> {
    let memory = Memory::of(context);
    let raw = memory.get(include.submodule)?;
    let name = memory.name(raw.name);
    let revision = (memory.array(raw.revs).iter())
        .map(|revision| memory.name(revision.date.as_ptr()))
        .max();
    Some(Submodule {
        source: context.source(&name, revision.as_deref())?,
        name,
        revision,
    })
}

fn identity(memory: Memory<'_>, raw: &ffi::lysc_ident) -> Identity {
    let qualified = |identity: &ffi::lysc_ident| {
        format!(
            "{}:{}",
            memory.module_name(identity.module),
            memory.name(identity.name)
        )
    };
    Identity {
        name: memory.name(raw.name),
        derived: memory.each(raw.derived).map(qualified).collect(),
    }
}
