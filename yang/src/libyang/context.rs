//! The libyang context: loading modules into it, and printing from it.

use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;

use libyang5_sys::{self as ffi, LY_ERR, LYS_INFORMAT, LYS_OUTFORMAT};

use super::{Logged, Memory, copy_text, lock, take_errors};
use crate::{LoadError, ModuleText};

/// Modules that libyang carries in a newer revision than any system does.
const LIBYANG_TYPES: [&str; 2] = ["ietf-inet-types", "ietf-yang-types"];

pub(crate) struct Context {
    raw: *mut ffi::ly_ctx,
    /// Boxed, because libyang keeps a pointer to it.
    library: Box<Library>,
}

// SAFETY: a context belongs to no thread, and every call into it is made under `lock`.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

/// The texts that imports and includes are served from. libyang searches no folder.
struct Library(Vec<(ModuleText, CString)>);

impl Library {
    fn find(&self, name: &str, revision: Option<&str>) -> Option<&(ModuleText, CString)> {
        self.0.iter().find(|(module, _)| {
            module.name == name && (revision.is_none() || module.revision.as_deref() == revision)
        })
    }
}

impl Context {
    pub fn new(texts: Vec<ModuleText>) -> Result<Self, LoadError> {
        let with_c_text = |module: ModuleText| c_text(&module).map(|text| (module, text));
        let library = texts
            .into_iter()
            .map(with_c_text)
            .collect::<Result<_, _>>()?;
        let library = Box::new(Library(library));
        let options = ffi::LY_CTX_DISABLE_SEARCHDIRS
            | ffi::LY_CTX_DISABLE_SEARCHDIR_CWD
            | ffi::LY_CTX_STATIC_PLUGINS_ONLY;
        let mut raw = ptr::null_mut();
        let _lock = lock();
        // SAFETY: the library outlives the context, which `drop` destroys first.
        unsafe {
            ffi::ly_log_options(ffi::LY_LOSTORE);
            ffi::ly_log_level(ffi::LY_LOG_LEVEL::LY_LLERR);
            if ffi::ly_ctx_new(ptr::null(), options, &mut raw) != LY_ERR::LY_SUCCESS {
                return Err(LoadError::new(None, "libyang could not make a context"));
            }
            let user_data = ptr::from_ref(&*library).cast_mut().cast();
            ffi::ly_ctx_set_module_imp_clb(raw, Some(serve_import), user_data);
        }
        Ok(Self { raw, library })
    }

    /// Parses and compiles a module. The feature `*` stands for all.
    pub fn implement(&mut self, module: &ModuleText, features: &[&str]) -> Result<(), LoadError> {
        let text = c_text(module)?;
        let features: Vec<_> = features.iter().flat_map(|&f| CString::new(f)).collect();
        let mut features: Vec<_> = (features.iter().map(|feature| feature.as_ptr()))
            .chain([ptr::null()])
            .collect();
        let _lock = lock();
        // SAFETY: the text and the null-terminated list of features outlive the calls.
        let (result, errors) = unsafe {
            let mut input = ptr::null_mut();
            ffi::ly_in_new_memory(text.as_ptr(), &mut input);
            let (format, features) = (LYS_INFORMAT::LYS_IN_YANG, features.as_mut_ptr());
            let result = ffi::lys_parse(self.raw, input, format, features, ptr::null_mut());
            ffi::ly_in_free(input, 0);
            (result, take_errors(self.raw))
        };
        match result {
            LY_ERR::LY_SUCCESS => Ok(()),
            _ => Err(self.explain(module, &errors)),
        }
    }

    /// The first error is the cause; later ones tell which file libyang was reading.
    fn explain(&self, module: &ModuleText, errors: &[Logged]) -> LoadError {
        let in_other_file = errors.iter().find_map(|error| {
            let (start, rest) = error.message.split_once('"')?;
            let name = rest
                .split('"')
                .next()
                .filter(|_| start.starts_with("Parsing"))?;
            self.library
                .find(name, None)
                .filter(|_| name != module.name)
        });
        let file = &in_other_file.map_or(module, |(other, _)| other).file;
        let Some(cause) = errors.first() else {
            return LoadError::new(file.as_deref(), "The module does not compile.");
        };
        LoadError {
            line: (cause.line > 0).then_some(cause.line as usize),
            schema_path: cause.path.clone(),
            ..LoadError::new(file.as_deref(), &cause.message)
        }
    }

    /// Whether a module of this name is implemented, or is one of libyang's own.
    pub fn provides(&self, name: &str) -> bool {
        let _lock = lock();
        LIBYANG_TYPES.contains(&name) || self.implemented(name).is_some()
    }

    fn implemented(&self, name: &str) -> Option<&ffi::lys_module> {
        (self.modules()).find(|m| m.implemented != 0 && Memory::of(self).name(m.name) == name)
    }

    pub(super) fn modules(&self) -> impl Iterator<Item = &ffi::lys_module> {
        let mut index = 0;
        // SAFETY: the context is alive, and owns the modules.
        std::iter::from_fn(move || unsafe {
            ffi::ly_ctx_get_module_iter(self.raw, &mut index).as_ref()
        })
    }

    /// The text that a module or submodule was loaded from, unless it is one of libyang's own.
    pub(super) fn source(&self, name: &str, revision: Option<&str>) -> Option<String> {
        (self.library.find(name, revision)).map(|(module, _)| module.text.clone())
    }

    pub(super) fn print(&self, module: &ffi::lys_module, format: LYS_OUTFORMAT::Type) -> String {
        let mut printed = ptr::null_mut();
        // SAFETY: libyang leaves `printed` null, or hands over a string from malloc.
        unsafe {
            ffi::lys_print_mem(&mut printed, module, format, 0);
            take_errors(self.raw);
            let text = copy_text(printed);
            ffi::free(printed.cast());
            text.unwrap_or_default()
        }
    }

    pub fn validate_whole(&self, xml: &str) -> Result<(), String> {
        let xml = CString::new(xml).map_err(|error| error.to_string())?;
        let parsing = ffi::LYD_PARSE_STRICT | ffi::LYD_PARSE_NO_STATE;
        let (format, validation) = (ffi::LYD_FORMAT::LYD_XML, ffi::LYD_VALIDATE_NO_STATE);
        let mut tree = ptr::null_mut();
        let _lock = lock();
        // SAFETY: the text outlives the call, and the tree is ours to free.
        let (result, errors) = unsafe {
            let xml = xml.as_ptr();
            let result =
                ffi::lyd_parse_data_mem(self.raw, xml, format, parsing, validation, &mut tree);
            ffi::lyd_free_all(tree);
            (result, take_errors(self.raw))
        };
        match result {
            LY_ERR::LY_SUCCESS => Ok(()),
            _ => Err(errors.into_iter().map(|error| error.message).collect()),
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        let _lock = lock();
        // SAFETY: only a context that never became a `Schema` is dropped, so nothing points into it.
        unsafe { ffi::ly_ctx_destroy(self.raw) }
    }
}

fn c_text(module: &ModuleText) -> Result<CString, LoadError> {
    CString::new(module.text.as_str()).map_err(|_| {
        LoadError::new(
            module.file.as_deref(),
            "The file has a NUL byte. Save it as UTF-8.",
        )
    })
}

/// libyang's callback for an import or include.
unsafe extern "C" fn serve_import(
    module: *const c_char,
    module_revision: *const c_char,
    submodule: *const c_char,
    submodule_revision: *const c_char,
    library: *mut c_void,
    format: *mut LYS_INFORMAT::Type,
    text: *mut *const c_char,
    free_text: *mut ffi::ly_module_imp_data_free_clb,
) -> LY_ERR::Type {
    let (name, revision) = match submodule.is_null() {
        true => (module, module_revision),
        false => (submodule, submodule_revision),
    };
    // SAFETY: libyang passes a name, places for the results, and the pointer from `Context::new`.
    unsafe {
        let (name, revision) = (CStr::from_ptr(name).to_string_lossy(), copy_text(revision));
        let found = (*library.cast::<Library>()).find(&name, revision.as_deref());
        match found.filter(|_| revision.is_some() || !LIBYANG_TYPES.contains(&&*name)) {
            Some((_, found)) => {
                (*format, *text, *free_text) = (LYS_INFORMAT::LYS_IN_YANG, found.as_ptr(), None);
                LY_ERR::LY_SUCCESS
            }
            None => LY_ERR::LY_ENOTFOUND,
        }
    }
}
