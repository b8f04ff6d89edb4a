//! Starting and ending MPI, for the command line. The library leaves both to its caller.

use std::env;
use std::time::Duration;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::wire::IS_MPICH;
use super::{Cluster, watchdog};
use crate::error::{Error, Result};

const FINALISE_LIMIT: Duration = Duration::from_secs(20);

/// The variables in which launchers give the job's size and this process's place, with the most
/// specific first: `mpirun` inside a Slurm job sets both its own and Slurm's.
const LAUNCHERS: [(&str, &str, &str); 4] = [
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher such as MPICH's mpiexec", "PMI_SIZE", "PMI_RANK"),
    ("Slurm's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("a PMIx launcher", "PMIX_SIZE", "PMIX_RANK"),
];

/// What the environment says about the launcher that started this process.
pub struct Launcher {
    name: &'static str,
    size: Option<usize>,
    process: usize,
}

impl Launcher {
    pub fn detect() -> Option<Self> {
        let told = |&(name, size, process)| Self { name, size: number(size), process: number(process).unwrap_or(0) };
        let sized = LAUNCHERS.iter().map(told).find(|launcher| launcher.size.is_some());
        sized.or_else(|| number("PMIX_RANK").and(LAUNCHERS.last().map(told)))
    }

    /// Whether this process should speak for the job. It is known before MPI starts.
    pub fn is_first_process() -> bool {
        Self::detect().is_none_or(|launcher| launcher.process == 0)
    }
}

fn number(variable: &str) -> Option<usize> {
    env::var(variable).ok()?.parse().ok()
}

/// Keeps MPI running.
pub struct Session(Option<Universe>);

impl Session {
    /// Starts MPI, unless this is the job's only process.
    ///
    /// # Safety
    ///
    /// No other thread may be running, because this sets an environment variable.
    pub unsafe fn start() -> Self {
        if Launcher::detect().is_none_or(|launcher| launcher.size == Some(1)) {
            return Self(None);
        }
        // On one host there is no network to probe, which is most of Open MPI's start-up time.
        let size = number("OMPI_COMM_WORLD_SIZE");
        let chosen = ["OMPI_MCA_pml", "OMPI_MCA_mtl"].iter().any(|name| env::var_os(name).is_some());
        if size.is_some() && size == number("OMPI_COMM_WORLD_LOCAL_SIZE") && !chosen {
            // SAFETY: the caller promises that no other thread reads the environment.
            unsafe { env::set_var("OMPI_MCA_pml", "ob1") };
        }
        Self(mpi::initialize_with_threading(Threading::Funneled).map(|(universe, _)| universe))
    }

    /// Collective. Refuses a job that MPI sees as separate programs, which would all write one file.
    pub fn cluster(&self) -> Result<Cluster> {
        let Some(world) = self.0.as_ref().map(Universe::world) else {
            return Ok(Cluster::solo());
        };
        match Launcher::detect() {
            Some(Launcher { name, size: Some(size), .. }) if world.size() == 1 => Err(Error::Usage(format!(
                "{name} started {size} processes, but each finds itself alone: the launcher does not match the MPI that \
                 mpirank was built for ({}); use that MPI's launcher (with srun, its --mpi=pmix or --mpi=pmi2), or rebuild \
                 with MPICC set to the launcher's mpicc",
                library()
            ))),
            _ => Ok(Cluster::over(&world)),
        }
    }

    /// Collective. Finalises MPI. Once all processes have met here the work is done, so if MPI
    /// then fails to return, the process ends with `code` all the same.
    pub fn end(self, code: u8) {
        let Some(universe) = self.0 else { return };
        let world = universe.world();
        // MPICH 4.0 stops answering as soon as its own connections are closed. That strands a process
        // that is still opening one, or is still in the barrier: so use them all, and let all leave.
        let is_hasty = IS_MPICH && number("MPI_LOCALNRANKS") != Some(world.size() as usize);
        watchdog::watched(|| {
            if is_hasty {
                let mut greetings = vec![0u8; world.size() as usize];
                world.all_to_all_into(&greetings.clone(), &mut greetings);
            }
            world.barrier();
        });
        watchdog::exit_after(FINALISE_LIMIT, code);
        std::thread::sleep(Duration::from_millis(if is_hasty { 50 } else { 0 }));
    }
}

/// The name and version of the MPI library. It needs no running MPI.
pub fn library() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let name = text.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().filter(|word| *word != "Version:").collect::<Vec<_>>().join(" ")
}

/// Whether the caller's MPI lets this process have threads that never call it.
pub fn allows_threads() -> bool {
    mpi::environment::threading_support() >= Threading::Funneled
}

/// Ends every process of the job at once, with exit code 1.
pub fn abort() -> ! {
    if mpi::environment::is_initialized() && !mpi::environment::is_finalized() {
        mpi::topology::SimpleCommunicator::world().abort(1);
    }
    signal_hook::low_level::exit(1)
}

/// Keeps a launcher that this process starts from taking itself for part of this process's job.
pub fn leave_job(command: &mut std::process::Command) {
    const MARKS: [&str; 7] =
        ["OMPI_COMM_", "OMPI_UNIVERSE", "OMPI_APP_", "OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix", "PMI"];
    if Launcher::detect().is_some() {
        for (name, _) in env::vars_os()
            .filter(|(name, _)| MARKS.iter().any(|mark| name.as_encoded_bytes().starts_with(mark.as_bytes())))
        {
            command.env_remove(name);
        }
    }
}
