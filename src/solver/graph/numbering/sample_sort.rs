//! Numbering names and sparse integers, by a distributed sample sort.
//!
//! Each process owns a range of ids. Segments send their ids to the owners, who sort them and
//! answer with their numbers. Only one segment's ids are in memory at a time, beside the owned
//! ones.

use base::cluster::team::Team;
use base::error::Result;
use base::ids::dictionary::Dictionary;
use base::ids::{Ids, partition_point};
use base::parsed::{Ends, Parsed, Segment, StoredIds};
use base::runtime::progress;
use base::storage::bundle::Bundle;
use base::storage::scratch::{Scratch, Stored};

use super::sort::sort;
use crate::graph::edge_list::EdgeList;
use crate::nodes::ids::{self, NodeIds};

/// How many ids each process sends for choosing the ranges, unless all together would be too many.
const SAMPLES: usize = 256;
const MOST_SAMPLES: usize = 1 << 17;

/// Edges whose ends are positions in `ids`.
struct ListedEdges {
    bundles: Vec<Bundle>,
    ids: StoredIds,
    sample: Ids,
}

/// What is left to do for one part of each process, once the owners have their ids.
struct Superstep {
    bundles: Vec<Bundle>,
    /// The process that owns each of the part's ids.
    owners: Stored<u32>,
    /// For each process, the ids that it sent here, by their positions in this process's
    /// dictionary.
    asked: Vec<Stored<u32>>,
}

/// Collective.
pub fn number(team: &Team, parsed: Parsed) -> Result<EdgeList> {
    let (cluster, scratch) = (&team.cluster, &team.scratch);
    let Parsed {
        mut segments,
        declared,
        weighted,
        ..
    } = parsed;
    for range in declared {
        let share = cluster.even_share(range.end - range.start);
        let ids = StoredIds::keep(
            scratch,
            Ids::Integers(share.map(|offset| range.start + offset).collect()),
        );
        segments.push(Segment {
            bundles: Vec::new(),
            ends: Ends::Listed(cluster.agree(ids)?),
        });
    }
    let has_names = |segment: &Segment| matches!(&segment.ends, Ends::Listed(ids) if !ids.numeric);
    let numeric = !cluster.any(segments.iter().any(has_names));
    let samples = SAMPLES.min(MOST_SAMPLES.div_ceil(cluster.size()));
    let mut parts = team.all_ok(team.workers.map(segments, |segment| {
        ListedEdges::of(segment, scratch, numeric, samples)
    }))?;
    parts.retain(|part| part.ids.len() > 0);
    let splitters = choose_splitters(team, &parts, numeric, samples);

    let mut owned = Dictionary::new(numeric);
    let mut parts = parts.into_iter();
    let supersteps = (0..cluster.max(parts.len()))
        .map(|_| Superstep::ask(team, parts.next(), &splitters, &mut owned));
    let supersteps: Vec<Superstep> = supersteps.collect::<Result<_>>()?;

    let (sorted, former_positions) = sort(&team.workers, owned.into_ids());
    let (ids, nodes) = NodeIds::join(cluster, sorted);
    let mut numbers = vec![0; ids.len()];
    for (number, at) in (ids.first..).zip(former_positions) {
        numbers[at as usize] = number as u32;
    }

    let bundles = supersteps
        .into_iter()
        .map(|superstep| superstep.answer(team, &numbers))
        .collect::<Result<Vec<_>>>()?;
    Ok(EdgeList::new(
        team,
        nodes,
        weighted,
        bundles.into_iter().flatten().collect(),
        ids,
    ))
}

impl ListedEdges {
    /// Lists the segment's ids, as names unless the whole graph is `numeric`.
    fn of(
        Segment { mut bundles, ends }: Segment,
        scratch: &Scratch,
        numeric: bool,
        samples: usize,
    ) -> Result<Self> {
        let ids = match ends {
            Ends::Listed(ids) => ids.take()?,
            Ends::Literal { edgeless, .. } => {
                let mut dictionary = Dictionary::new(true);
                let mut buffer = Vec::new();
                let mut wide = Vec::new();
                let mut list = |ids: &mut [u32]| {
                    wide.clear();
                    wide.extend(ids.iter().map(|&id| u64::from(id)));
                    dictionary.number_integers(&wide, ids);
                };
                list(&mut edgeless.take()?);
                bundles = bundles
                    .into_iter()
                    .map(|bundle| bundle.renumbered(scratch, &mut buffer, &mut list))
                    .collect::<Result<_>>()?;
                dictionary.into_ids()
            }
        };
        let ids = if numeric { ids } else { ids.into_names() };
        let sample = ids.select((0..ids.len()).step_by(ids.len().div_ceil(samples).max(1)));
        Ok(Self {
            bundles,
            ids: StoredIds::keep(scratch, ids)?,
            sample,
        })
    }
}

/// Collective. The first id of each process's range but the first's.
fn choose_splitters(team: &Team, parts: &[ListedEdges], numeric: bool, samples: usize) -> Ids {
    let total: usize = parts.iter().map(|part| part.ids.len()).sum();
    let offered = |part: &ListedEdges| {
        let stride = total
            .div_ceil(part.ids.len())
            .max(part.sample.len().div_ceil(samples));
        part.sample.select((0..part.sample.len()).step_by(stride))
    };
    let own = Ids::concatenate(numeric, parts.iter().map(offered).collect());
    let all = team.cluster.all_gather(&own.into_parts());
    let all = Ids::concatenate(
        numeric,
        all.into_iter()
            .map(|(words, bytes)| Ids::from_parts(numeric, words, bytes))
            .collect(),
    );
    let mut order: Vec<usize> = (0..all.len()).collect();
    order.sort_by(|&first, &second| all.compare(first, &all, second));
    let size = team.cluster.size();
    all.select((1..size).filter_map(|process| order.get(process * order.len() / size).copied()))
}

impl Superstep {
    /// Collective. Sends the part's ids to their owners, and enters what comes here in `owned`.
    fn ask(
        team: &Team,
        part: Option<ListedEdges>,
        splitters: &Ids,
        owned: &mut Dictionary,
    ) -> Result<Self> {
        let cluster = &team.cluster;
        let numeric = splitters.is_numeric();
        let (bundles, ids) = part.map_or((Vec::new(), Ok(Ids::empty(numeric))), |part| {
            (part.bundles, part.ids.take())
        });
        let ids = cluster.agree(ids)?;
        let owner = |at| {
            partition_point(0..splitters.len(), |first| {
                splitters.compare(first, &ids, at).is_le()
            }) as u32
        };
        let owners: Vec<u32> = (0..ids.len()).map(owner).collect();
        let outboxes = if cluster.size() == 1 {
            vec![ids]
        } else {
            let mut positions = vec![Vec::new(); cluster.size()];
            for (at, &owner) in owners.iter().enumerate() {
                positions[owner as usize].push(at as u32);
            }
            positions
                .into_iter()
                .map(move |positions| ids.select(positions.into_iter().map(|at| at as usize)))
                .collect()
        };
        let asked = ids::exchange(cluster, numeric, outboxes)
            .into_iter()
            .map(|ids| team.scratch.keep(owned.number(&ids)));
        let asked = team.all_ok(asked.collect())?;
        Ok(Self {
            bundles,
            owners: cluster.agree(team.scratch.keep(owners))?,
            asked,
        })
    }

    /// Collective. The part's edges with their nodes' numbers, given those of this process's
    /// dictionary.
    fn answer(self, team: &Team, numbers: &[u32]) -> Result<Vec<Bundle>> {
        let answer = |asked: Stored<u32>| {
            Ok(asked
                .take()?
                .into_iter()
                .map(|at| numbers[at as usize])
                .collect())
        };
        let answers = team
            .cluster
            .exchanged::<u32>(team.all_ok(team.workers.map(self.asked, answer))?);
        let mut answers: Vec<_> = answers.into_iter().map(Vec::into_iter).collect();
        let owners = team.cluster.agree(self.owners.take())?;
        let number_of: Vec<u32> = owners
            .into_iter()
            .filter_map(|owner| answers[owner as usize].next())
            .collect();
        let scratch = &team.scratch;
        team.all_ok(team.workers.map_with(
            &mut team.workers.each(Vec::new),
            self.bundles,
            |buffer, bundle| {
                progress::advance(bundle.len());
                bundle.renumbered(scratch, buffer, |ends| {
                    ends.iter_mut()
                        .for_each(|end| *end = number_of[*end as usize])
                })
            },
        ))
    }
}
