//! `mpirank rank`: the whole program, one step after another.

mod flags;
mod set_up;
mod summary;

pub use flags::Args;

use super::job::Job;
use crate::api::Setbacks;
use crate::error::Result;
use crate::graph::Edges;
use crate::graph::partition::{self, Partition};
use crate::output::Outputs;
use crate::{Graph, Queries, Scores};

/// Collective. Returns the exit code.
pub(super) fn run(args: &Args, job: Job) -> Result<u8> {
    // Refuse what can be refused before the graph is read.
    let (loading, options) = (args.loading(), set_up::options(args, &job)?);
    let team = &set_up::team(args, &loading, job)?;
    let cluster = &team.cluster;
    let mut outputs = Outputs::create(team, args.destinations())?;

    // Every process reads its share of the graph.
    let edges = Edges::read(team, &args.reading.graphs, &loading.reading, loading.reads_stored_blocks())?;

    // The root cuts contiguous partitions of equal work, and broadcasts them.
    let blocks = edges.blocks(team, loading.engine.owned_end())?;
    let bounds = cluster.broadcast(|| partition::cut(&blocks, cluster.size(), loading.partition));
    let partition = Partition::new(cluster, blocks, bounds, loading.partition);

    // Each edge goes to the process that owns it.
    let graph = Graph::distribute(team, edges, partition, &loading, &options)?;

    if let Some(path) = &args.output.labels {
        outputs.labels = crate::output::labels::read(team, path, graph.node_ids(), &loading.reading)?;
    }

    // Each process computes its slice, and the engine merges the vector, until the bound is met.
    // Then the root merges the processes' rows, and writes them.
    let mut setbacks = Setbacks::default();
    let mut write = |query: &str, scores: Scores| {
        setbacks = Setbacks { stalled: setbacks.stalled || scores.setbacks.stalled, ..scores.setbacks };
        args.destinations().is_for_the_screen().then(super::console::end_progress);
        outputs.write_scores(team, query, &scores.ids, scores.values).map(|()| scores.report)
    };
    let mut report = if let Some(path) = args.solving.queries.clone() {
        graph.iterate_many(team, &Queries::File(path), &options, &mut |query, scores| write(query, scores).map(drop))?
    } else {
        let scores = graph.iterate(team, &options)?;
        drop(graph);
        write("", scores)?
    };
    outputs.finish(team, &mut report)?;
    summary::conclude(&report, &setbacks)
}
