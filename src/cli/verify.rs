//! `mpirank verify`

use std::path::PathBuf;

use super::print;
use crate::cluster::team::Team;
use crate::error::{Error, Result, quoted};
use crate::graph::Graph;
use crate::graph::node_values::{self, Use};
use crate::input::edge::{Real, Weight};
use crate::input::options::ReadOptions;
use crate::solve::model::ModelOptions;
use crate::solve::options::check_tolerance;
use crate::solve::verify::error_bound;

/// Bound the error of any program's scores
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  mpirank verify links.txt --scores scores.tsv\n  mpirank verify links.txt --scores theirs.csv --tol 1e-6 --dangling drop"
)]
pub struct Args {
    /// The `node score` lines to check
    #[arg(long, value_name = "FILE")]
    scores: PathBuf,
    /// Exit with code 1 if the bound on the L1 error is above E
    #[arg(long, value_name = "E", default_value = "1e-9", allow_negative_numbers = true)]
    tol: f64,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    model: ModelOptions,
}

/// Runs on one process.
pub(super) fn run(args: &Args) -> Result<u8> {
    args.model.check(false)?;
    check_tolerance(args.tol)?;
    let team = &Team::solo()?;
    let bound = if args.reading.weighted { bound::<Real>(team, args) } else { bound::<()>(team, args) }?;
    print(format!("error_bound\t{bound:e}\n"))?;
    if bound > args.tol {
        log::error!(
            "the bound is above --tol {:e}; check that the reading and model options are those of the run",
            args.tol
        );
    }
    Ok((bound > args.tol).into())
}

fn bound<W: Weight>(team: &Team, Args { scores: path, reading, model, .. }: &Args) -> Result<f64> {
    let graph = Graph::<W>::read(team, reading)?.into_edges(team)?;
    let teleport = model.teleport(team, &graph.labels, reading.decimal)?;
    let scores = node_values::read(team, &graph.labels, path, reading.decimal, Use::Scores)?;
    if let Some(node) = scores.iter().position(|score| score.is_nan()) {
        let node = quoted(graph.labels.names.get(node));
        return Err(Error::in_file(
            path.display(),
            format!("the node {node} has no score; give the scores of all nodes, without --top"),
        ));
    }
    error_bound(&graph, model, teleport.as_deref(), &scores)
}
