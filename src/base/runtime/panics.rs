//! Calling a decoder that panics on damaged input, where it should have returned an error.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local!(static EXPECTED: Cell<bool> = const { Cell::new(false) });

/// `None` if `work` panics. Whatever it was changing must then be given up.
pub fn contained<T>(work: impl FnOnce() -> T) -> Option<T> {
    let outer = EXPECTED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    EXPECTED.set(outer);
    outcome.ok()
}

/// For a panic hook: whether this thread's panic is about to be caught.
pub fn is_expected() -> bool {
    EXPECTED.get()
}
