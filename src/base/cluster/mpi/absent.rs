//! What stands in for MPI in a build without it.

use super::collectives::Cluster;
use super::launcher::Launcher;
use crate::error::{Error, Result};

pub fn library() -> String {
    "without MPI".into()
}

pub fn abort() -> ! {
    signal_hook::low_level::exit(1)
}

pub struct Session;

impl Session {
    /// Refuses a launcher of several processes, each of which would rank the whole graph.
    ///
    /// # Safety
    ///
    /// As in a build with MPI: no other thread may be running.
    pub unsafe fn start(launcher: &Launcher, _: u64) -> Result<Self> {
        if !launcher.has_company() {
            return Ok(Self);
        }
        Err(Error::usage(format!(
            "{}, but this mpirank was built without MPI (the feature `mpi` was off); run it without \
             the launcher, where it uses threads, or build it with that feature",
            launcher.what_it_did()
        )))
    }

    pub fn cluster(&self, _: &Launcher) -> Result<Cluster> {
        Ok(Cluster::solo())
    }

    pub fn end(self, _: u8) {}
}
