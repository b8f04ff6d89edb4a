//! `mpirank convert`

use std::path::PathBuf;

use super::create_on_root;
use crate::cluster::team::Team;
use crate::error::{Result, counted};
use crate::graph::{Graph, mpg};
use crate::input::edge::{Real, Weight};
use crate::input::options::ReadOptions;
use crate::storage::atomic_file::{AtomicFile, check_distinct};

/// Store a graph in the binary format, which loads several times as fast
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  mpirank convert links.txt.gz -o links.mpg\n  mpirank convert trips.csv --weighted -o trips.mpg"
)]
pub struct Args {
    /// The file to write
    #[arg(short, long, value_name = "FILE.mpg")]
    output: PathBuf,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(super) fn run(args: &Args, team: &Team) -> Result<u8> {
    team.cluster.broadcast(|| check_distinct(args.reading.graphs.iter().chain(&args.reading.nodes), [&args.output]))?;
    let file = create_on_root(team, Some(&args.output))?.map(AtomicFile::packed);
    if args.reading.weighted { convert::<Real>(args, team, file) } else { convert::<()>(args, team, file) }
}

fn convert<W: Weight>(args: &Args, team: &Team, file: Option<AtomicFile>) -> Result<u8> {
    let list = Graph::<W>::read(team, &args.reading)?.into_edges(team)?;
    let (nodes, edges) = (counted(list.nodes as u64, "node"), counted(list.edges, "edge"));
    mpg::write(team, list, file)?;
    log::info!("{}: {nodes}, {edges}", args.output.display());
    Ok(0)
}
