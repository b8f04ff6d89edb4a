//! Values that are made when they are first needed, in a process that may `fork`.

use std::sync::OnceLock;

/// Threads that race each `make` the value, since after a `fork` one might wait for ever for
/// another.
pub fn made_once<T, E>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}
