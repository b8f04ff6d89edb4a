//! The only code that names the `mpi` crate. Without that feature, `absent.rs` stands in for it.

mod wire;

use std::sync::Arc;
use std::time::Duration;

use mpi::environment::{self, Universe};
use mpi::traits::CommunicatorCollectives;
use wire::{IS_MPICH, Wire};

use super::collectives::Cluster;
use super::launcher::Launcher;
use super::watchdog;
use crate::error::{Error, Result};

pub use mpi as bindings;
pub use mpi::traits::Communicator;

const FINALISE_LIMIT: Duration = Duration::from_secs(20);

/// Collective. The processes of `communicator`.
pub fn cluster(communicator: &impl Communicator) -> Cluster {
    let transport = (communicator.size() > 1).then(|| Arc::new(Wire::new(communicator)) as _);
    Cluster::over(
        transport,
        environment::threading_support() >= mpi::Threading::Funneled,
    )
}

/// The name and version of the MPI library. It needs no running MPI.
pub fn library() -> String {
    let text = environment::library_version().unwrap_or_default();
    let name = text.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace()
        .filter(|word| *word != "Version:")
        .collect::<Vec<_>>()
        .join(" ")
}

/// Ends every process of the job with exit code 1. A thread that may not call MPI leaves that to
/// the launcher, which sees this process fail.
pub fn abort() -> ! {
    let is_main_thread = std::thread::current().name() == Some("main");
    if is_main_thread && environment::is_initialized() && !environment::is_finalized() {
        mpi::topology::SimpleCommunicator::world().abort(1);
    }
    signal_hook::low_level::exit(1)
}

/// Keeps MPI running for the command. The library leaves that to its caller.
pub struct Session(Universe);

impl Session {
    /// Joins the job that `launcher` started.
    ///
    /// # Safety
    ///
    /// No other thread may be running, because this sets an environment variable.
    pub unsafe fn start(launcher: &Launcher, limit_seconds: u64) -> Result<Self> {
        launcher.check_suits(&library())?;
        // On one host there is no network to probe, which is most of Open MPI's start-up time.
        if launcher.is_open_mpi_on_one_host() && !super::launcher::open_mpi_is_configured() {
            // SAFETY: the caller promises that no other thread reads the environment.
            unsafe { std::env::set_var("OMPI_MCA_pml", "ob1") };
        }
        watchdog::start(limit_seconds, launcher.process == 0);
        let started =
            watchdog::joining(|| mpi::initialize_with_threading(mpi::Threading::Funneled));
        started
            .map(|(universe, _)| Self(universe))
            .ok_or_else(|| Error::system("MPI is running already"))
    }

    /// Collective. Refuses a job that MPI sees as separate programs, which would all write one
    /// file.
    pub fn cluster(&self, launcher: &Launcher) -> Result<Cluster> {
        let world = self.0.world();
        if world.size() == 1 && launcher.has_company() {
            return Err(launcher.mismatch(&library()));
        }
        Ok(cluster(&world))
    }

    /// Collective. Finalises MPI. Once all processes have met here the work is done, so if MPI
    /// then fails to return, the process ends with `code` all the same.
    pub fn end(self, code: u8) {
        let world = self.0.world();
        // MPICH 4.0 stops answering as soon as its own connections are closed. That strands a
        // process that is still opening one, or is still in the barrier: so use them all, and let
        // all leave.
        let is_hasty =
            IS_MPICH && super::launcher::number("MPI_LOCALNRANKS") != Some(world.size() as usize);
        watchdog::watched(|| {
            if is_hasty {
                let mut greetings = vec![0u8; world.size() as usize];
                world.all_to_all_into(&greetings.clone(), &mut greetings);
            }
            world.barrier();
        });
        watchdog::exit_after(FINALISE_LIMIT, code);
        std::thread::sleep(Duration::from_millis(if is_hasty { 50 } else { 0 }));
        if let Some(parent) = world.parent() {
            // Dropping either would disconnect from whoever spawned this job, which aborts unless
            // they do so too.
            std::mem::forget((parent, self.0));
            // SAFETY: MPI is running, and nothing calls it afterwards.
            unsafe { mpi::ffi::MPI_Finalize() };
        }
    }
}
