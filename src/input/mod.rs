//! From bytes to edges.
//!
//! The root looks at each file's head and settles a [`plan::Plan`]. Every process then parses its
//! share by that plan: its own byte ranges where it can, or else chunks that a reader deals out.

pub mod collector;
pub mod edge;
mod formats;
pub mod names;
pub mod numbers;
pub mod options;
mod pairs;
pub mod plan;
mod ranges;
mod records;
mod remarks;
pub mod sources;
mod stream;
mod table;
pub mod text;
pub mod values;

use std::ops::Range;

use collector::{Collector, Rules, Segment};
use edge::Weight;
use options::ReadOptions;
use plan::{Layout, Tally};
use sources::Source;

use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;

/// Node numbers are `u32`s. Edge counts and offsets are 64 bits wide everywhere.
pub const MOST_NODES: u64 = 4_000_000_000;

/// A thread parses this much text at a time, which stays in its cache.
const CHUNK_BYTES: usize = 256 << 10;

/// This process's share of the graph, before the nodes are numbered.
pub struct Parsed<W> {
    pub segments: Vec<Segment<W>>,
    /// Integer ids that are nodes whether or not an edge names them. The same on every process.
    pub declared: Vec<Range<u64>>,
}

impl<W: Weight> Parsed<W> {
    /// Collective.
    pub fn of(team: &Team, collectors: Vec<Collector<W>>, declared: Vec<Range<u64>>) -> Result<Self> {
        let segments = team.all_ok(collectors.into_iter().map(Collector::finish).collect())?;
        Ok(Self { segments: segments.into_iter().flatten().collect(), declared })
    }
}

/// Collective. Reads the `sources` that are text.
pub fn read<W: Weight>(team: &Team, sources: &[Source], options: &ReadOptions) -> Result<Parsed<W>> {
    let chunk_len = team.scratch.buffer_len::<u8>(32 * team.workers.threads(), CHUNK_BYTES);
    read_in_chunks(team, sources, options, chunk_len)
}

pub fn read_in_chunks<W: Weight>(
    team: &Team,
    sources: &[Source],
    options: &ReadOptions,
    chunk_len: usize,
) -> Result<Parsed<W>> {
    let cluster = &team.cluster;
    let is_divisible = |source: &Source| source.everywhere && source.raw_body.is_some() && source.plan.is_divisible();
    let mut divisible: Vec<usize> = (0..sources.len()).filter(|&at| is_divisible(&sources[at])).collect();
    let (mut collectors, mut tallies) = loop {
        let mut collectors = team.workers.each(|| Collector::new(team, Rules::of(options)));
        let mut tallies = vec![Tally::default(); sources.len()];
        match ranges::read(team, sources, &divisible, chunk_len, &mut collectors, &mut tallies)? {
            Some(indivisible) => divisible.retain(|&at| at != indivisible),
            None => break (collectors, tallies),
        }
    };

    let streamed =
        (0..sources.len()).filter(|at| !divisible.contains(at) && !matches!(sources[*at].plan.layout, Layout::Mpg));
    let mut stream = |over: &Cluster, at: usize| {
        tallies[at] = match sources[at].plan.layout {
            Layout::Pajek if over.is_root() => {
                over.agree(stream::read_pajek(&sources[at], !options.no_labels, chunk_len, &mut collectors[0]))?
            }
            Layout::Pajek => over.agree(Ok(Tally::default()))?,
            _ => stream::read(over, &team.workers, &sources[at], chunk_len, &mut collectors)?,
        };
        Ok(())
    };
    // Where there are enough files to go round, each process decompresses its own.
    let (mut shared, mut dealt): (Vec<usize>, Vec<usize>) = streamed.partition(|&at| sources[at].everywhere);
    dealt.extend(shared.split_off(shared.len() - shared.len() % cluster.size()));
    let mut own = shared.into_iter().skip(cluster.process()).step_by(cluster.size());
    cluster.agree(own.try_for_each(|at| stream(&Cluster::solo(), at)))?;
    dealt.into_iter().try_for_each(|at| stream(cluster, at))?;

    let mut totals = vec![Tally::default(); sources.len()];
    for theirs in cluster.all_gather(&tallies) {
        totals.iter_mut().zip(theirs).for_each(|(total, tally)| *total += tally);
    }
    sources.iter().zip(&totals).try_for_each(|(source, tally)| remarks::check_size(team, source, tally))?;
    remarks::describe(team, sources, &totals, W::PRESENT);
    if cluster.any(collectors.iter().any(|collector| collector.recoded)) {
        team.note(log::Level::Info, "some names are not UTF-8, and were read as Windows-1252".into());
    }

    let declared =
        sources.iter().map(|source| source.plan.nodes.clone()).chain(options.node_count.map(|count| 0..count));
    Parsed::of(team, collectors, declared.filter(|ids| !ids.is_empty()).collect())
}
