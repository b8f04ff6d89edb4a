//! Sharing out the files of a graph among the processes, and parsing them.

mod ranges;
mod remarks;
mod row_groups;
mod stream;

use super::collector::{Collector, Parsed};
use super::detect::layout::Division;
use super::detect::sources::Source;
use super::options::ReadOptions;
use super::plan::Tally;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::runtime::progress::{self, Unit};

/// A thread parses this much text at a time, which stays in its cache.
const CHUNK_BYTES: usize = 256 << 10;

/// Collective. Reads all of `sources` but the stored graphs.
pub fn read(team: &Team, sources: &[Source], options: &ReadOptions) -> Result<Parsed> {
    read_in_chunks(team, sources, options, team.scratch.buffer_len::<u8>(32 * team.workers.threads(), CHUNK_BYTES))
}

pub fn read_in_chunks(team: &Team, sources: &[Source], options: &ReadOptions, chunk_len: usize) -> Result<Parsed> {
    let cluster = &team.cluster;
    let division = |at: usize| sources[at].plan.layout.division();
    let in_place = |wanted| {
        Vec::from_iter(
            (0..sources.len())
                .filter(|&at| division(at) == wanted && sources[at].everywhere && sources[at].raw_body.is_some()),
        )
    };
    let (mut in_ranges, in_groups) = (in_place(Division::Anywhere), in_place(Division::RowGroups));

    // Files that every process can seek in.
    let (mut collectors, mut tallies) = loop {
        let own_bytes = |source: &Source| {
            source.len.map(|len| {
                if source.raw_body.is_some() && source.everywhere { len / cluster.size() as u64 } else { len }
            })
        };
        progress::begin("reading", Unit::Bytes, sources.iter().map(own_bytes).sum::<Option<u64>>().unwrap_or(0));
        let mut collectors = team.workers.each(|| Collector::new(team, options));
        let mut tallies = vec![Tally::default(); sources.len()];
        match ranges::read(team, sources, &in_ranges, chunk_len, &mut collectors, &mut tallies)? {
            Some(indivisible) => in_ranges.retain(|&at| at != indivisible),
            None => break (collectors, tallies),
        }
    };
    if !in_groups.is_empty() {
        row_groups::read(team, sources, &in_groups, &mut collectors, &mut tallies)?;
    }

    // The others. Where there are enough to go round, each process decompresses its own.
    let is_left = |at: &usize| {
        in_ranges.binary_search(at).is_err()
            && in_groups.binary_search(at).is_err()
            && division(*at) != Division::Stored
    };
    let (mut shared, mut dealt): (Vec<usize>, Vec<usize>) =
        (0..sources.len()).filter(is_left).partition(|&at| sources[at].everywhere);
    dealt.extend(shared.split_off(shared.len() - shared.len() % cluster.size()));
    let mut stream = |over: &Cluster, at: usize| {
        tallies[at] = match division(at) {
            Division::Whole if over.is_root() => {
                over.agree(stream::read_whole(team, &sources[at], options, chunk_len, &mut collectors[0]))?
            }
            Division::Whole => over.agree(Ok(Tally::default()))?,
            _ => stream::read(over, &team.workers, &sources[at], chunk_len, &mut collectors)?,
        };
        Ok(())
    };
    cluster.agree(
        shared
            .into_iter()
            .skip(cluster.process())
            .step_by(cluster.size())
            .try_for_each(|at| stream(&Cluster::solo(), at)),
    )?;
    dealt.into_iter().try_for_each(|at| stream(cluster, at))?;

    let totals = add_up(cluster, tallies, sources.len());
    sources.iter().zip(&totals).try_for_each(|(source, tally)| remarks::check_size(team, source, tally))?;
    remarks::describe(team, sources, &totals, options.weighted);
    let mut parsed = Parsed::of(team, collectors, options)?;
    parsed.declared.extend(sources.iter().map(|source| source.plan.nodes.clone()));
    parsed.declared.retain(|ids| !ids.is_empty());
    Ok(parsed)
}

/// Collective. A process has tallies for few of the files, and sends only those.
fn add_up(cluster: &Cluster, own: Vec<Tally>, files: usize) -> Vec<Tally> {
    let own: Vec<(usize, Tally)> =
        own.into_iter().enumerate().filter(|(_, tally)| *tally != Tally::default()).collect();
    let mut totals = vec![Tally::default(); files];
    cluster.all_gather(&own).into_iter().flatten().for_each(|(at, tally)| totals[at] += tally);
    totals
}
