//! `mpirank convert`

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::{Result, counted};

use super::flags::ReadFlags;
use super::job::check_outputs;
use crate::load;
use crate::output::graph_file::GraphFile;

const EXAMPLES: &str = "\
Examples:
  mpirank convert links.txt.gz -o links.mpg
  mpirank convert trips.csv --weight count -o trips.mpg";

/// Store a graph in the binary format, which loads several times as fast
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file to write; one that ends in .tsv, .csv, .json or .parquet gets a table of the edges
    #[arg(short, long, value_name = "FILE.mpg")]
    output: PathBuf,
    /// Replace an existing file of any kind, and let a table leave out the nodes without edges
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: ReadFlags,
}

pub(super) fn run(
    Args {
        output,
        force,
        reading,
    }: &Args,
    team: &Team,
) -> Result<u8> {
    check_outputs(team, reading, &[], &[output])?;
    let options = reading.options();
    let file = GraphFile::create(team, output, *force)?;
    let list = load::edge_list(team, &reading.graphs, &options)?;
    let nodes = counted(list.nodes as u64, "node");
    let edges = counted(list.edges, "edge");
    file.write(team, list)?;
    log::info!("{}: {nodes}, {edges}", output.display());
    Ok(0)
}
