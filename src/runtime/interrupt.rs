//! Requests that reach a running solve from outside.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Failure, Result};

pub(crate) fn interrupted() -> Failure {
    Failure::system("interrupted")
}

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
    pub(crate) fn check(&self) -> Result<()> {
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
