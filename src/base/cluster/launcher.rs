//! What the environment says about the launcher that started this process. It needs no MPI.

use std::env;

use crate::error::counted;

#[cfg(feature = "mpi")]
use crate::error::{Error, Result};

const SRUN: &str = "Slurm's srun";

/// The variables in which launchers give the job's size and this process's position, with the most
/// specific first: `mpirun` inside a Slurm job sets both its own and Slurm's. Some give no size.
const LAUNCHERS: [(&str, &str, &str); 9] = [
    (
        "Open MPI's mpirun",
        "OMPI_COMM_WORLD_SIZE",
        "OMPI_COMM_WORLD_RANK",
    ),
    (
        "MVAPICH's mpirun_rsh",
        "MV2_COMM_WORLD_SIZE",
        "MV2_COMM_WORLD_RANK",
    ),
    ("MVAPICH's mpirun_rsh", "MPIRUN_NPROCS", "MPIRUN_RANK"),
    (
        "a PMI launcher such as MPICH's mpiexec",
        "PMI_SIZE",
        "PMI_RANK",
    ),
    (
        "a PMI launcher such as MPICH's mpiexec",
        "PMI_SIZE",
        "PMI_ID",
    ),
    ("Cray's PALS", "PALS_NRANKS", "PALS_RANKID"),
    ("Cray's ALPS", "ALPS_APP_NPES", "ALPS_APP_PE"),
    (SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("a PMIx launcher", "PMIX_SIZE", "PMIX_RANK"),
];

pub struct Launcher {
    name: &'static str,
    size: Option<usize>,
    pub process: usize,
}

pub fn number(variable: &str) -> Option<usize> {
    env::var(variable).ok()?.parse().ok()
}

impl Launcher {
    pub fn detect() -> Option<Self> {
        let told = |&(name, size, process): &(&'static str, &str, &str)| {
            (name, number(size), number(process))
        };
        // A batch script has `SLURM_PROCID` too, but is not a step of several tasks.
        let mut launchers = LAUNCHERS
            .iter()
            .map(told)
            .filter(|(name, size, _)| *name != SRUN || size.is_some());
        let placed = launchers.clone().find(|(.., process)| process.is_some());
        let (name, size, process) =
            placed.or_else(|| launchers.find(|(_, size, _)| size.is_some()))?;
        Some(Self {
            name,
            size,
            process: process.unwrap_or(0),
        })
    }

    /// Whether there may be other processes, so that MPI must be started.
    pub fn may_have_company(&self) -> bool {
        self.size != Some(1) && !self.is_interactive_shell()
    }

    /// Whether there certainly are other processes.
    pub fn has_company(&self) -> bool {
        self.process > 0 || self.size.is_some_and(|size| size > 1)
    }

    /// Under `srun --pty bash` only the first task has the terminal. A command that is typed there
    /// inherits the step's variables, but no other task runs it.
    fn is_interactive_shell(&self) -> bool {
        let parent = std::fs::read_to_string(format!(
            "/proc/{}/comm",
            std::os::unix::process::parent_id()
        ));
        let is_srun = self.name == SRUN
            || (self.size == number("SLURM_STEP_NUM_TASKS")
                && !has("OMPI_COMM_WORLD_SIZE")
                && !has("MPI_LOCALNRANKS"));
        is_srun
            && self.process == 0
            && has("SLURM_PTY_PORT")
            && !parent.is_ok_and(|name| name.starts_with("slurmstepd"))
            && !is_task_without_terminal()
    }

    pub fn what_it_did(&self) -> String {
        format!(
            "{} started {}",
            self.name,
            self.size.map_or("several processes".into(), |size| counted(
                size as u64,
                "process"
            ))
        )
    }
}

#[cfg(feature = "mpi")]
impl Launcher {
    /// Refuses a launcher with which this MPI `library` is known to abort, or to see no job.
    pub fn check_suits(&self, library: &str) -> Result<()> {
        let is_open_mpi = library.contains("Open MPI");
        let mapped = || std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
        let offers_pmi = ["PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT"]
            .into_iter()
            .any(has);
        let is_offered =
            || has("PMIX_RANK") || (offers_pmi && (!is_open_mpi || speaks_pmi2(&mapped())));
        // A library that is linked to Slurm's PMI-1 needs no plugin.
        let is_linked = || has("I_MPI_PMI_LIBRARY") || mapped().contains("/libpmi.so");
        let is_srun = self.name == SRUN
            || (is_open_mpi
                && has("SLURM_STEP_ID")
                && has("PMI_FD")
                && !has("OMPI_COMM_WORLD_SIZE"));
        if is_srun && !is_offered() && !is_linked() {
            let plugin = if is_open_mpi { "pmix" } else { "pmi2" };
            return Err(Error::usage(format!(
                "{} without an MPI plugin that {library} speaks, so it cannot join them; give srun \
                 --mpi={plugin} (`srun --mpi=list` shows the choices), or give mpirank --no-mpi \
                 to run alone",
                self.what_it_did()
            )));
        }
        Ok(())
    }

    pub fn mismatch(&self, library: &str) -> Error {
        Error::usage(format!(
            "{}, but each finds itself alone: the launcher does not match the MPI that mpirank \
             was built for ({library}); use that MPI's launcher (with srun, its --mpi=pmix or \
             --mpi=pmi2), rebuild with MPICC set to the launcher's mpicc, or give --no-mpi to \
             run alone",
            self.what_it_did()
        ))
    }

    /// Whether Open MPI runs the whole job on this host. A job that `MPI_Comm_spawn` started does
    /// not count, since its parent may be on any host.
    pub fn is_open_mpi_on_one_host(&self) -> bool {
        !has("OMPI_PARENT_PORT")
            && self.size.is_some()
            && self.size == number("OMPI_COMM_WORLD_LOCAL_SIZE")
    }
}

/// A step that is started from a shell under `srun --pty` inherits that one's variables. But the
/// process that Slurm started for it is this one, or has no terminal.
fn is_task_without_terminal() -> bool {
    number("SLURM_TASK_PID").is_some_and(|task| {
        let input = std::fs::read_link(format!("/proc/{task}/fd/0"));
        task == std::process::id() as usize
            || input.is_ok_and(|input| !input.starts_with("/dev/pts"))
    })
}

/// Whether the Open MPI that is among these `mapped` files was built to speak Slurm's PMI-2.
#[cfg(feature = "mpi")]
fn speaks_pmi2(mapped: &str) -> bool {
    let library = mapped
        .split_whitespace()
        .find(|word| word.contains("/libmpi.so"));
    let folder = library.and_then(|library| std::path::Path::new(library).parent());
    let has_component = |folder: &std::path::Path| {
        ["openmpi", "openmpi3", "openmpi/lib/openmpi3"]
            .iter()
            .any(|components| folder.join(components).join("mca_pmix_s2.so").exists())
    };
    mapped.contains("/libpmi2.so") || folder.is_none_or(has_component)
}

fn has(variable: &str) -> bool {
    env::var_os(variable).is_some()
}

/// Whether the user or the site has chosen how Open MPI sends, which must then be left alone.
#[cfg(feature = "mpi")]
pub fn open_mpi_is_configured() -> bool {
    use std::path::PathBuf;

    // A setting that only excludes components leaves us free to choose `pml=ob1`, unless it
    // excludes one that `ob1` needs.
    let chooses = |name: &str, value: &str| {
        let needed = ["ob1", "self", "vader", "sm"];
        let excludes_needed = |list: &str| {
            list.split(',')
                .any(|component| needed.contains(&component.trim()))
        };
        match (name.trim(), value.trim().strip_prefix('^')) {
            ("pml" | "mtl" | "btl", Some(excluded)) => excludes_needed(excluded),
            ("btl", None) => {
                !(value.contains("self")
                    && (value.contains("vader") || value.contains("sm") || value.contains("tcp")))
            }
            (name, _) => matches!(name, "pml" | "mtl"),
        }
    };
    let listed = [
        "OMPI_MCA_mca_base_param_files",
        "OMPI_MCA_mca_param_files",
        "OMPI_MCA_mca_base_envar_file_prefix",
    ];
    let mut files: Vec<PathBuf> = listed
        .iter()
        .filter_map(|name| env::var(name).ok())
        .flat_map(|list| Vec::from_iter(list.split([':', ',']).map(PathBuf::from)))
        .collect();
    files.extend(env::home_dir().map(|home| home.join(".openmpi/mca-params.conf")));
    // The site's file lies in `etc` beside a folder above the library.
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let library = maps
        .split_whitespace()
        .find(|word| word.contains("/libmpi.so"))
        .map(PathBuf::from);
    let mut folders: Vec<PathBuf> = library
        .iter()
        .flat_map(|path| path.ancestors())
        .map(|prefix| prefix.join("etc"))
        .collect();
    folders.push("/etc/openmpi".into());
    folders.extend(env::var_os("OPAL_SYSCONFDIR").map(PathBuf::from));
    folders.extend(env::var_os("OPAL_PREFIX").map(|prefix| PathBuf::from(prefix).join("etc")));
    files.extend(
        folders
            .iter()
            .map(|folder| folder.join("openmpi-mca-params.conf")),
    );

    let text_chooses = |text: String| {
        text.lines()
            .filter_map(|line| line.split_once('='))
            .any(|(name, value)| chooses(name, value))
    };
    has("OMPI_MCA_pml")
        || has("OMPI_MCA_mtl")
        || env::var("OMPI_MCA_btl").is_ok_and(|value| chooses("btl", &value))
        || files
            .iter()
            .filter_map(|path| std::fs::read_to_string(path).ok())
            .any(text_chooses)
}

/// Keeps a launcher that this process starts from taking itself for part of this process's job.
pub fn leave_job(command: &mut std::process::Command) {
    const MARKS: [&str; 7] = [
        "OMPI_COMM_",
        "OMPI_UNIVERSE",
        "OMPI_APP_",
        "OMPI_MCA_orte_",
        "OMPI_MCA_ess",
        "OMPI_MCA_pmix",
        "PMI",
    ];
    let is_marked = |name: &std::ffi::OsString| {
        MARKS
            .iter()
            .any(|mark| name.as_encoded_bytes().starts_with(mark.as_bytes()))
    };
    if Launcher::detect().is_some() {
        for name in env::vars_os().map(|(name, _)| name).filter(is_marked) {
            command.env_remove(name);
        }
    }
}
