//! `mpirank verify`

use std::path::PathBuf;
use std::sync::Arc;

use base::cluster::team::Team;
use base::error::{Error, Result, quoted};
use solver::solve::model::Nodes;
use solver::solve::verify::error_bound;

use super::flags::{ModelFlags, ReadFlags};
use super::job::print;
use crate::join::node_values::{self, Use};
use crate::request::seeds::teleport;
use crate::{NodeValues, load};

const EXAMPLES: &str = "\
Examples:
  mpirank verify links.txt --scores scores.tsv
  mpirank verify links.txt --scores theirs.csv --tol 1e-6 --dangling drop";

/// Bound the error of any program's scores
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The `node score` lines to check
    #[arg(long, value_name = "FILE")]
    scores: PathBuf,
    /// Exit with code 1 if the bound on the L1 error is above E
    #[arg(
        long,
        value_name = "E",
        default_value = "1e-9",
        allow_negative_numbers = true
    )]
    tol: f64,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    model: ModelFlags,
}

/// Runs on one process.
pub(super) fn run(args: &Args) -> Result<u8> {
    let team = &Team::solo()?;
    let reading = &args.reading.options();
    let mut model = args.model.options();
    model.tolerance = args.tol;

    model.check()?;
    let graph = load::edge_list(team, &args.reading.graphs, reading)?;
    let ids = &Arc::new(graph.ids);
    let teleport = teleport(Nodes { team, ids }, reading, &model)?;
    let scores = node_values::read(
        &NodeValues::File(args.scores.clone()),
        team,
        ids,
        reading,
        Use::Scores,
    )?;
    if let Some(node) = scores.iter().position(|score| score.is_nan()) {
        let node = quoted(ids.ids.get(node).to_string().as_bytes());
        let cause =
            format!("the node {node} has no score; give the scores of all nodes, without --top");
        return Err(Error::in_file(args.scores.display(), cause));
    }
    let bound = error_bound(&graph.bundles, &model, teleport.as_deref(), &scores)?;
    print(format!("error_bound\t{bound:e}\n"))?;
    let total: f64 = scores.iter().sum();
    if bound > args.tol && total > 1.01 {
        log::error!(
            "the bound is above --tol {:e}, as the scores add up to {total:.6} and not to 1; \
             divide them by that",
            args.tol
        );
    } else if bound > args.tol {
        log::error!(
            "the bound is above --tol {:e}; check that the reading and model options are those of \
             the run",
            args.tol
        );
    }
    Ok((bound > args.tol).into())
}
