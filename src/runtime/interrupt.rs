//! Requests that reach a running solve from outside.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Stops a ranking from another thread. Clones refer to the same request.
#[derive(Clone, Default)]
pub struct Interrupt {
    pub(crate) stop: Arc<AtomicBool>,
    /// Asks for a checkpoint, without stopping.
    pub(crate) save: Arc<AtomicBool>,
    /// Set while no solve is listening, so that a signal handler can end the process as usual.
    pub(crate) unheard: Arc<AtomicBool>,
}

impl Interrupt {
    pub(crate) fn check(&self) -> crate::error::Result<()> {
        let is_stopped = self.stop.load(std::sync::atomic::Ordering::Relaxed);
        if is_stopped {
            Err(crate::Error::System("interrupted".into()))
        } else {
            Ok(())
        }
    }

    /// The ranking saves any checkpoint after its current pass, and ends with [`crate::Error::System`].
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

/// Without the flags, so that processes can compare their options by this text.
impl fmt::Debug for Interrupt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Interrupt")
    }
}
