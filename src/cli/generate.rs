//! `mpirank generate`

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::{Result, counted};
use base::storage::packing::Packing;

use super::flags::choice;
use crate::generate::{Family, Recipe};
use crate::output::guard::{self, Content};
use crate::output::rows::Form;

const EXAMPLES: &str = "\
Examples:
  mpirank generate rmat --scale 20 -o rmat20.txt
  mpirank generate erdos --nodes 100000 --edges 1000000 --seed 7 -o erdos.txt.gz";

/// Write a seeded random graph as an edge list
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The kind of graph
    #[arg(value_parser = choice::<Family>())]
    family: Family,
    /// The file to write; .gz and .zst are compressed, and - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace an existing file, even if it is not what this command writes
    #[arg(long)]
    force: bool,
    /// Draw from the ids 0 to N-1; an id that gets no edge is not written
    #[arg(
        long,
        value_name = "N",
        required_unless_present = "scale",
        conflicts_with = "scale"
    )]
    nodes: Option<u64>,
    /// The number of edges [default: the edge factor times N]
    #[arg(long, value_name = "M", conflicts_with = "edge_factor")]
    edges: Option<u64>,
    /// The same as --nodes 2^K
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..=31))]
    scale: Option<u32>,
    /// Edges for each id
    #[arg(long, value_name = "F", default_value_t = 16)]
    edge_factor: u64,
    /// The same seed gives the same file
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

pub(super) fn run(args: &Args, team: &Team) -> Result<u8> {
    let nodes = args
        .nodes
        .or(args.scale.map(|scale| 1 << scale))
        .unwrap_or(0);
    let recipe = Recipe {
        family: args.family,
        nodes,
        edges: args.edges.unwrap_or(nodes.saturating_mul(args.edge_factor)),
        seed: args.seed,
        separator: match Form::named_by(&args.output) {
            Some(Form::Csv) => b',',
            Some(Form::Tsv) => b'\t',
            _ => b' ',
        },
    };
    recipe.check()?;
    let content = Content::Generated(&recipe.text(0));
    let file = guard::create(team, Some(&args.output), content, args.force)?;
    recipe.write(team, file, Packing::of(&args.output))?;
    log::info!(
        "{}: {} among {}",
        args.output.display(),
        counted(recipe.edges, "edge"),
        counted(nodes, "id")
    );
    Ok(0)
}
