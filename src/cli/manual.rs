//! `mpirank completions` and `mpirank man`, both made from the clap definitions.

use std::path::PathBuf;

use clap::Command;
use clap_complete::Shell;

use base::error::{Error, Result};

use super::job::print;

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  mpirank completions bash > ~/.local/share/bash-completion/completions/mpirank";

/// Print completions for a shell
#[derive(clap::Args, Debug)]
#[command(after_help = COMPLETIONS_EXAMPLES)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

/// Print the man page, or write one for each subcommand too
#[derive(clap::Args, Debug)]
#[command(
    after_help = "Examples:\n  mpirank man | man -l -\n  mpirank man -o ~/.local/share/man/man1"
)]
pub struct Man {
    /// The folder for all pages
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Completions {
    pub(super) fn run(&self, mut definition: Command) -> Result<u8> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition, "mpirank", &mut script);
        print(script).map(|()| 0)
    }
}

impl Man {
    pub(super) fn run(&self, definition: Command) -> Result<u8> {
        if let Some(folder) = &self.output {
            let written = std::fs::create_dir_all(folder)
                .and_then(|()| clap_mangen::generate_to(definition, folder));
            return written
                .map(|()| 0)
                .map_err(|error| Error::writing(folder, &error));
        }
        let mut page = Vec::new();
        clap_mangen::Man::new(definition)
            .render(&mut page)
            .expect("a vector takes any write");
        print(page).map(|()| 0)
    }
}
