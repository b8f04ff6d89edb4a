//! `mpirank convert`

use std::path::PathBuf;

use super::flags::ReadFlags;
use super::job::check_outputs;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::graph::edge_list::EdgeList;
use crate::graph::mpg;
use crate::output::edge_table;
use crate::output::rows::Form;
use crate::output::sink::Sink;
use crate::storage::atomic_file::AtomicFile;

const EXAMPLES: &str = "\
Examples:
  mpirank convert links.txt.gz -o links.mpg
  mpirank convert trips.csv --weighted -o trips.mpg";

/// Store a graph in the binary format, which loads several times as fast
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file to write; one that ends in .tsv, .csv, .json or .parquet gets a table of the edges
    #[arg(short, long, value_name = "FILE.mpg")]
    output: PathBuf,
    #[command(flatten)]
    reading: ReadFlags,
}

pub(super) fn run(Args { output, reading }: &Args, team: &Team) -> Result<u8> {
    check_outputs(team, reading, &[], &[output])?;
    let options = reading.options();
    let (mut table, mut file) = (None, None);
    let form = Form::named_by(output);
    match form {
        Some(Form::Svg) => {
            return Err(Error::Usage(
                "convert draws no pictures; write .mpg, .tsv, .csv, .json or .parquet".into(),
            ));
        }
        Some(form) => {
            table = Sink::create(
                team,
                output,
                &edge_table::layout(form, options.is_weighted()),
            )?
        }
        None => file = team.create_on_root(Some(output))?.map(AtomicFile::packed),
    }
    let list = EdgeList::read(team, &reading.graphs, &options)?;
    let nodes = counted(list.nodes as u64, "node");
    let edges = counted(list.edges, "edge");
    match form {
        Some(_) => edge_table::write(team, list, table)?,
        None => mpg::write(team, list, file)?,
    }
    log::info!("{}: {nodes}, {edges}", output.display());
    Ok(0)
}
