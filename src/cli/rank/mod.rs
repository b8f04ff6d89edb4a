//! `mpirank rank`: the whole program, one step after another.

mod flags;
mod set_up;
mod summary;

pub use flags::Args;
pub use summary::conclude;

use base::cluster::team::Team;
use base::error::Result;

use super::job::Job;
use crate::api::{Delivery, Input, Loaded, Shortfall, Sums};
use crate::output::Outputs;
use crate::{Graph, Queries, Scores};

/// Collective. Returns the exit code.
pub(super) fn run(args: &Args, job: Job) -> Result<u8> {
    // Refuse what can be refused before the graph is read.
    let loading = args.loading();
    let options = set_up::options(args, &job)?;
    let team = &set_up::team(args, &loading, job)?;
    let mut outputs = Outputs::create(team, args.destinations())?;

    // Read, partition on the root, broadcast, shuffle.
    let input = Input::Files(args.reading.graphs.clone());
    let count_degrees = |edges| set_up::count_degrees(team, args, edges, &mut outputs);
    let graph = Loaded::build(team, input, &loading, &options, count_degrees)?;
    let sum_by = |map| Sums::new(team, &graph.ids, map, &loading.reading);
    let sums = args.output.sum_by.as_ref().map(sum_by).transpose()?;
    let row_ids = sums.as_ref().map_or(&graph.ids, |sums| &sums.groups);
    set_up::begin_table(team, args, &graph.kind, row_ids, &mut outputs)?;

    // Each process computes its slice, and the engine merges the vector, until the bound is met.
    // Then the root merges the processes' rows, and writes them.
    let (mut shortfall, mut proven_order) = (Shortfall::default(), u64::MAX);
    let mut write = |team: &Team, query: &str, mut scores: Scores| {
        if let Some(sums) = &sums {
            scores = sums.of(&team.cluster, scores);
        }
        proven_order = proven_order.min(scores.report.proven_order);
        let Scores {
            report,
            ids,
            values,
            positions,
            ..
        } = scores;
        shortfall.stalled |= scores.shortfall.stalled;
        shortfall.unsaved = scores.shortfall.unsaved;
        if args.is_for_the_screen() {
            super::console::end_progress();
        }
        outputs.write_scores(team, query, &ids, positions.as_deref(), values, &report)
    };
    let queries = args.solving.queries.clone().map(Queries::File);
    let mut report = Graph::of(graph).solve(
        team,
        queries.as_ref(),
        &options,
        Delivery::ToRoot,
        &mut write,
    )?;
    if sums.is_some() {
        // What the solver has proven is about the nodes.
        report.proven_order = proven_order.min(report.nodes);
        report
            .queries
            .iter_mut()
            .for_each(|query| query.proven_order = report.proven_order);
    }
    outputs.finish(team, &mut report)?;
    conclude(&report, &shortfall, true)
}
