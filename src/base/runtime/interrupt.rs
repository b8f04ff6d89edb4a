//! Requests that reach a running solve from outside.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};

pub fn interrupted() -> Error {
    Error::system("interrupted")
}

/// Stops a ranking from another thread. Clones refer to the same request.
#[derive(Clone, Default)]
pub struct Interrupt {
    #[doc(hidden)]
    pub stop: Arc<AtomicBool>,
    /// Asks for a checkpoint, without stopping.
    #[doc(hidden)]
    pub save: Arc<AtomicBool>,
    /// Set while no solve is listening, so that a signal handler can end the process as usual.
    #[doc(hidden)]
    pub unheard: Arc<AtomicBool>,
}

impl Interrupt {
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if self.stop.load(Relaxed) {
            Err(interrupted())
        } else {
            Ok(())
        }
    }

    /// The ranking saves any checkpoint after its current pass, and ends with
    /// [`crate::Error::System`].
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

/// It shows no state, which may change at any moment.
impl fmt::Debug for Interrupt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Interrupt")
    }
}
