//! Errors and pointers at the boundary.

use base::runtime::array::within_memory;
use base::runtime::float_mode::DefaultFloatMode;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::sync::Once;

use mpirank::{Error, Setting};

pub type Result<T> = std::result::Result<T, Error>;

thread_local!(static MESSAGE: RefCell<CString> = RefCell::default());

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_error_message() -> *const c_char {
    MESSAGE.with_borrow(|message| message.as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Some `notes` as one text, with a line for each.
pub fn lines(notes: &[String]) -> CString {
    CString::new(String::from_iter(
        notes
            .iter()
            .map(|note| note.replace(['\0', '\n'], " ") + "\n"),
    ))
    .unwrap_or_default()
}

/// Runs `work`, keeps the message of its error or its panic, and returns the header's code.
pub fn call(work: impl FnOnce() -> Result<()>) -> c_int {
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| set_hook(Box::new(|_| {})));
    let _float_mode = DefaultFloatMode::enter();
    let outcome = catch_unwind(AssertUnwindSafe(|| within_memory(work))).unwrap_or_else(|_| {
        Err(Error::System(
            "mpirank had an internal error; please report it".into(),
        ))
    });
    let Err(error) = outcome else { return 0 };
    MESSAGE.set(
        CString::new(error.message().spelled(as_option).replace('\0', " ")).unwrap_or_default(),
    );
    match error {
        Error::Usage(_) => 2,
        Error::Input(_) => 3,
        _ => 1,
    }
}

/// As `mpirank_options_set` takes it.
fn as_option(setting: Setting) -> String {
    match (setting.name, setting.value) {
        ("source" | "personalize", _) => "mpirank_options_set_seeds".into(),
        (name, Some(value)) => format!("{name:?} = {value:?}"),
        (name, None) => format!("{name:?}"),
    }
}

pub fn null(name: &str) -> Error {
    Error::usage(format!("`{name}` is a null pointer"))
}

/// The argument `name`. Unless it is null, `first` must point to `count` items.
pub unsafe fn items<'a, T>(name: &str, first: *const T, count: i64) -> Result<&'a [T]> {
    match count {
        0 => Ok(&[]),
        ..0 | 0x1_0000_0000_0000.. => {
            Err(Error::usage(format!("the count {count} is out of range")))
        }
        _ if first.is_null() => Err(null(name)),
        // SAFETY: passed on from the caller.
        _ => Ok(unsafe { std::slice::from_raw_parts(first, count as usize) }),
    }
}

/// Unless it is null, `handle` must have come from a box, and is not used again.
pub unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        call(|| {
            // SAFETY: passed on from the caller.
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}
