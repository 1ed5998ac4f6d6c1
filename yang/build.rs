//! Embeds the modules of `modules/`, and the standard modules that the system provides.

#[path = "src/catalog.rs"]
mod catalog;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

/// Where Debian's libyuma-base puts the IETF's modules, the NMDA revisions first.
const DEBIAN_FOLDERS: [&str; 2] = [
    "/usr/share/yuma/nmda-modules/ietf",
    "/usr/share/yuma/modules/ietf",
];

/// Files that are only there to be included, or imported by their revision.
const SUPPORTING: &[&str] = &[
    "ietf-ipv6-router-advertisements",
    "ietf-inet-types",
    "ietf-yang-types",
];

fn main() {
    println!("cargo::rerun-if-changed=modules");
    println!("cargo::rerun-if-env-changed=IETF_YANG_DIR");
    let folders = match env::var_os("IETF_YANG_DIR") {
        Some(folders) => env::split_paths(&folders).collect(),
        None => DEBIAN_FOLDERS.map(PathBuf::from).to_vec(),
    };
    let standard: Vec<_> = (catalog::IMPLEMENTED.iter().map(|(name, _)| name))
        .chain(SUPPORTING)
        .map(|name| find_standard(name, &folders))
        .collect();
    let own = yang_files(&cargo_path("CARGO_MANIFEST_DIR").join("modules"));
    let code = embed("STANDARD", &standard) + &embed("OWN", &own);
    fs::write(cargo_path("OUT_DIR").join("embedded.rs"), code).expect("OUT_DIR is writable");
    link_xxhash_if_used();
}

fn cargo_path(variable: &str) -> PathBuf {
    env::var_os(variable).expect("Cargo sets it").into()
}

/// The `.yang` files in and below `folder`, in order.
fn yang_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if path.is_dir() {
            files.extend(yang_files(&path));
        } else if path.extension().is_some_and(|ending| ending == "yang") {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// The newest revision of `module` in the first folder that has one.
fn find_standard(module: &str, folders: &[PathBuf]) -> PathBuf {
    let is_module = |path: &PathBuf| {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        stem.split('@').next() == Some(module)
    };
    let found = folders
        .iter()
        .find_map(|folder| yang_files(folder).into_iter().rfind(is_module));
    let Some(path) = found else {
        eprintln!(
            "The standard YANG module {module} is not in {folders:?}.\n\
             Run `apt-get install libyuma-base`, or set IETF_YANG_DIR to a folder with the \
             IETF's and IANA's modules, such as pyang's share/yang/modules."
        );
        process::exit(1);
    };
    path.canonicalize().unwrap_or(path)
}

fn embed(constant: &str, files: &[PathBuf]) -> String {
    let texts: String = files
        .iter()
        .map(|path| format!("include_str!({path:?}),\n"))
        .collect();
    format!("const {constant}: &[&str] = &[\n{texts}];\n")
}

/// The bundled libyang calls xxHash wherever its header is installed, but does not link it.
fn link_xxhash_if_used() {
    let folders = ["/usr/include", "/usr/local/include"];
    if folders
        .iter()
        .any(|folder| Path::new(folder).join("xxhash.h").exists())
    {
        println!("cargo::rustc-link-lib=xxhash");
    }
}
