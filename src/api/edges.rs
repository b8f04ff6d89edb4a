//! Ranking integer edges in one call.

use base::error::Error;
use base::ids::Id;
use solver::solve::options::Options;

use super::graph::Graph;
use super::load_options::LoadOptions;
use crate::output::report::Report;

pub use readers::table::columns::Edge;

/// The result on one process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ranking {
    /// The id and score of each node that this process owns, by ascending id. The processes'
    /// lists follow each other, and a process alone has all nodes.
    pub scores: Vec<(u64, f64)>,
    /// The facts of the run, the error bound among them.
    pub report: Report,
}

/// Ranks a graph on this process alone. MPI need not be initialised.
///
/// The nodes are the ids that the edges name. A repeated edge counts each time.
///
/// ```
/// let ranking = mpirank::rank(&[(1, 2), (2, 3)], &mpirank::Options::default())?;
/// assert_eq!(ranking.scores[2].0, 3);
/// assert!((ranking.scores[2].1 - 0.4744121715).abs() < 1e-9);
/// assert!(ranking.report.error_bound <= 1e-9);
/// # Ok::<(), mpirank::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Usage`] for an option out of range; [`Error::Input`] if there are no edges, a weight
/// is negative or not finite, or a source is not a node.
pub fn rank<E: Edge>(edges: &[E], options: &Options) -> Result<Ranking, Error> {
    options.check()?;
    ranking(&Graph::from_edges(edges, &loading(options))?, options)
}

/// Ranks the graph that all the processes' `edges` make together, however they are spread.
///
/// This is collective: every process of `communicator` calls it, on the thread that initialised
/// MPI, with the same options and the same type of edge. It works on a duplicate of the
/// communicator, and starts threads only if MPI was initialised with at least `Funneled`.
///
/// # Errors
///
/// As for [`rank`]. Every process gets the same error, and MPI stays usable.
#[cfg(feature = "mpi")]
pub fn rank_distributed<E: Edge>(
    communicator: &impl base::cluster::mpi::Communicator,
    edges: &[E],
    options: &Options,
) -> Result<Ranking, Error> {
    let cluster = base::cluster::mpi::cluster(communicator);
    cluster
        .require_same(&options.shared())
        .and_then(|()| options.check())?;
    ranking(
        &Graph::from_edges_distributed(communicator, edges, &loading(options))?,
        options,
    )
}

fn loading(options: &Options) -> LoadOptions {
    LoadOptions {
        threads: options.threads,
        rank_only: true,
        checkpoints: options.checkpoint.is_some(),
        ..LoadOptions::default()
    }
}

fn ranking(graph: &Graph, options: &Options) -> Result<Ranking, Error> {
    let scores = graph.rank(options)?;
    let integer = |(id, score)| {
        if let Id::Integer(id) = id {
            Some((id, score))
        } else {
            None
        }
    };
    Ok(Ranking {
        scores: scores.iter().filter_map(integer).collect(),
        report: scores.report,
    })
}
