//! Sharing out the files of a graph among the processes, and parsing them.

mod ranges;
mod remarks;
mod row_groups;
mod stream;

use super::collector::{Collector, Parsed};
use super::detect::layout::Layout;
use super::detect::sources::Source;
use super::formats::Division;
use super::options::ReadOptions;
use super::plan::Tally;
use super::text::chunks::Counting;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::runtime::progress::{self, Unit};

/// A thread parses this much text at a time, which stays in its cache.
const CHUNK_BYTES: usize = 256 << 10;

/// Collective. Reads all of `sources` but the stored graphs.
pub fn read(team: &Team, sources: &[Source], options: &ReadOptions) -> Result<Parsed> {
    read_in_chunks(
        team,
        sources,
        options,
        team.scratch
            .buffer_len::<u8>(32 * team.workers.threads(), CHUNK_BYTES),
    )
}

pub fn read_in_chunks(
    team: &Team,
    sources: &[Source],
    options: &ReadOptions,
    chunk_len: usize,
) -> Result<Parsed> {
    let cluster = &team.cluster;
    let division = |at: usize| sources[at].plan.layout.division();
    let in_place = |wanted| {
        Vec::from_iter((0..sources.len()).filter(|&at| {
            division(at) == Some(wanted) && sources[at].everywhere && sources[at].raw_body.is_some()
        }))
    };
    let mut in_ranges = in_place(Division::Lines(Counting::None));
    let in_groups = in_place(Division::RowGroups);

    // Files that every process can seek in.
    let (mut collectors, mut tallies) = loop {
        let own_bytes = |source: &Source| {
            source.len.map(|len| {
                if source.raw_body.is_some() && source.everywhere {
                    len / cluster.size() as u64
                } else {
                    len
                }
            })
        };
        progress::begin(
            "reading",
            Unit::Bytes,
            sources
                .iter()
                .map(own_bytes)
                .sum::<Option<u64>>()
                .unwrap_or(0),
        );
        let mut collectors = team.workers.each(|| Collector::new(team, options));
        let mut tallies = vec![Tally::default(); sources.len()];
        match ranges::read(
            team,
            sources,
            &in_ranges,
            chunk_len,
            &mut collectors,
            &mut tallies,
        )? {
            Some(indivisible) => in_ranges.retain(|&at| at != indivisible),
            None => break (collectors, tallies),
        }
    };
    if !in_groups.is_empty() {
        row_groups::read(team, sources, &in_groups, &mut collectors, &mut tallies)?;
    }

    // The others. Each process reads whole files for as long as they go round, and the rest are
    // dealt out.
    let is_left =
        |at: &usize| in_ranges.binary_search(at).is_err() && in_groups.binary_search(at).is_err();
    let (mut shared, only_roots): (Vec<usize>, Vec<usize>) = (0..sources.len())
        .filter(is_left)
        .partition(|&at| sources[at].everywhere);
    let dealt = shared.split_off(shared.len() - shared.len() % cluster.size());
    let mut stream = |over: &Cluster, files: &[usize]| -> Result<()> {
        let own = files[over.process() % files.len()];
        let source = |&at: &usize| &sources[at];
        tallies[own] = stream::read(
            over,
            &team.workers,
            &Vec::from_iter(files.iter().map(source)),
            chunk_len,
            &mut collectors,
        )?;
        let document = match &sources[own].plan.layout {
            Layout::Document(language) if over.process() < files.len() => {
                sources[own].open().and_then(|text| {
                    language.read(
                        team,
                        text,
                        sources[own].plan.body,
                        options,
                        &mut collectors[0],
                    )
                })
            }
            _ => Ok(Tally::default()),
        };
        over.agree(document).map(|tally| tallies[own] += tally)
    };
    let mut own_files = shared
        .into_iter()
        .skip(cluster.process())
        .step_by(cluster.size());
    cluster.agree(own_files.try_for_each(|at| stream(&Cluster::solo(), &[at])))?;
    dealt
        .chunks(cluster.size())
        .chain(only_roots.chunks(1))
        .try_for_each(|files| stream(cluster, files))?;

    let totals = add_up(cluster, tallies, sources.len());
    for (source, tally) in sources.iter().zip(&totals) {
        remarks::check_size(team, source, tally)?;
    }
    remarks::describe(team, sources, &totals, options);
    let mut parsed = Parsed::of(team, collectors, options)?;
    parsed
        .declared
        .extend(sources.iter().map(|source| source.plan.nodes.clone()));
    parsed.declared.retain(|ids| !ids.is_empty());
    Ok(parsed)
}

/// Collective. A process has tallies for few of the files, and sends only those.
fn add_up(cluster: &Cluster, own: Vec<Tally>, files: usize) -> Vec<Tally> {
    let own: Vec<(usize, Tally)> = own
        .into_iter()
        .enumerate()
        .filter(|(_, tally)| *tally != Tally::default())
        .collect();
    let mut totals = vec![Tally::default(); files];
    cluster
        .all_gather(&own)
        .into_iter()
        .flatten()
        .for_each(|(at, tally)| totals[at] += tally);
    totals
}
