//! Numbering names and sparse integers, by a distributed sample sort.
//!
//! Each process owns a range of names. Segments send their names to the owners twice: first so
//! that the owners can sort them, then to ask for their numbers. Only one segment's names are in
//! memory at a time, beside the owned ones.

use hashbrown::HashMap;

use crate::cluster::team::Team;
use crate::error::{Result, counted, quoted};
use crate::graph::edge_list::{Batches, EdgeList};
use crate::graph::labels::{Labels, Order};
use crate::input::Parsed;
use crate::input::collector::{Collector, NAMED, Rules, Segment, StoredNames};
use crate::input::edge::Weight;
use crate::input::names::{self, Interner, Names};
use crate::input::numbers::{integer, plain_integer};
use crate::storage::scratch::Scratch;

/// How many names each process offers for choosing the ranges.
const SAMPLES: usize = 256;

/// Edges whose ids index `names`.
struct Part<W> {
    batches: Batches<W>,
    names: StoredNames,
    sample: Vec<Vec<u8>>,
    numeric: bool,
}

/// Collective.
pub fn number<W: Weight>(team: &Team, parsed: Parsed<W>) -> Result<EdgeList<W>> {
    let cluster = &team.cluster;
    let mut segments = parsed.segments;
    segments.extend(cluster.agree(declared_nodes(team, &parsed.declared))?);
    let (scratch, samples) = (&team.scratch, SAMPLES.div_ceil(segments.len()));
    let mut parts = team.all_ok(team.workers.map(segments, |segment| name_every_id(segment, scratch, samples)))?;
    parts.retain(|part| part.names.len() > 0);
    let order = Order { numeric: !cluster.any(parts.iter().any(|part| !part.numeric)) };
    let owners = Owners::choose(team, &parts, order);
    let rounds = cluster.max(parts.len());

    let mut owned = Interner::default();
    for round in 0..rounds {
        for asked in owners.ask(team, parts.get(round))?.1 {
            names::unpack(&asked).for_each(|name| _ = owned.intern(name));
        }
    }
    let mut sorted: Vec<u32> = (0..owned.names.len() as u32).collect();
    team.workers.sort_by(&mut sorted, |&a, &b| order.compare(owned.names.get(a as usize), owned.names.get(b as usize)));
    let (labels, nodes) = Labels::join(cluster, sorted.iter().map(|&at| owned.names.get(at as usize)).collect(), order);
    warn_of_strays(team, &labels, nodes);
    let mut numbers = vec![0; sorted.len()];
    (labels.first..).zip(sorted).for_each(|(number, at)| numbers[at as usize] = number as u32);

    for round in 0..rounds {
        let (asked_of, asked) = owners.ask(team, parts.get(round))?;
        let answer = |asked: Vec<u8>| {
            names::unpack(&asked).filter_map(|name| owned.find(name)).map(|at| numbers[at as usize]).collect()
        };
        let mut answers: Vec<_> =
            cluster.exchanged::<u32>(team.workers.map(asked, answer)).into_iter().map(Vec::into_iter).collect();
        let number_of: Vec<u32> = asked_of.iter().filter_map(|&owner| answers[owner as usize].next()).collect();
        let batches = parts.get_mut(round).map_or(&mut [][..], |part| &mut part.batches);
        team.all_ok(team.workers.map(batches, |batch| {
            batch.update(|edges| {
                for edge in edges {
                    (edge.source, edge.target) = (number_of[edge.source as usize], number_of[edge.target as usize]);
                }
            })
        }))?;
    }
    Ok(EdgeList::new(team, nodes, parts.into_iter().flat_map(|part| part.batches).collect(), labels))
}

/// Collective. A few ids such as `NaN` or `3.0` among integers are likelier a fault than names.
fn warn_of_strays(team: &Team, labels: &Labels, nodes: usize) {
    let mut strays = labels.names.iter().filter(|name| integer(name).is_none()).peekable();
    let example = team.cluster.all_gather(&strays.peek().map(|name| quoted(name))).into_iter().flatten().next();
    let strays = team.cluster.sum(strays.count() as u64);
    if let Some(example) = example.filter(|_| 4 * strays <= nodes as u64) {
        let strays = counted(strays, "other");
        team.note(
            log::Level::Warn,
            format!("most ids are integers; {strays}, such as {example}, count as nodes of their own"),
        );
    }
}

/// This process's share of the declared ids, as if it had read them.
fn declared_nodes<W: Weight>(team: &Team, declared: &[std::ops::Range<u64>]) -> Result<Vec<Segment<W>>> {
    let mut collector = Collector::new(team, Rules::default());
    for ids in declared {
        for offset in team.cluster.even_share(ids.end - ids.start) {
            collector.node((ids.start + offset) as u32);
            collector.end_chunk()?;
        }
    }
    collector.finish()
}

/// Adds the segment's integer ids to its names.
fn name_every_id<W: Weight>(mut segment: Segment<W>, scratch: &Scratch, samples: usize) -> Result<Part<W>> {
    let mut names = segment.names.read()?;
    let mut integers = HashMap::new();
    let mut index = |id: u32| match id.checked_sub(NAMED) {
        Some(index) => index,
        None => *integers.entry(id).or_insert_with(|| {
            names.push(itoa::Buffer::new().format(id).as_bytes());
            names.len() as u32 - 1
        }),
    };
    segment.lone.read()?.iter().for_each(|&id| _ = index(id));
    for batch in &mut segment.batches {
        batch.update(|edges| {
            edges.iter_mut().for_each(|edge| (edge.source, edge.target) = (index(edge.source), index(edge.target)))
        })?;
    }
    let sample =
        (0..names.len()).step_by(names.len().div_ceil(samples).max(1)).map(|at| names.get(at).to_vec()).collect();
    let numeric = names.iter().all(|name| plain_integer(name).is_some());
    Ok(Part { batches: segment.batches, names: StoredNames::keep(scratch, names)?, sample, numeric })
}

/// The first name of each process's range but the first's.
struct Owners {
    firsts: Vec<Vec<u8>>,
    order: Order,
}

impl Owners {
    /// Collective.
    fn choose<W>(team: &Team, parts: &[Part<W>], order: Order) -> Self {
        let own: Vec<Vec<u8>> = parts.iter().flat_map(|part| part.sample.iter().cloned()).collect();
        let mut sample = team.cluster.all_gather(&own).concat();
        sample.sort_by(|a, b| order.compare(a, b));
        let size = team.cluster.size();
        Self {
            firsts: (1..size).filter_map(|process| sample.get(process * sample.len() / size).cloned()).collect(),
            order,
        }
    }

    /// Collective. Sends the part's names to their owners. Returns the owner of each, and the
    /// packed names that each process sent here.
    fn ask<W>(&self, team: &Team, part: Option<&Part<W>>) -> Result<(Vec<u32>, Vec<Vec<u8>>)> {
        let names = team.cluster.agree(part.map_or(Ok(Names::default()), |part| part.names.read()))?;
        let mut outboxes = vec![Vec::new(); team.cluster.size()];
        let post = |name: &[u8]| {
            let owner = self.firsts.partition_point(|first| self.order.compare(first, name).is_le());
            names::pack(name, &mut outboxes[owner]);
            owner as u32
        };
        let owners = names.iter().map(post).collect();
        Ok((owners, team.cluster.exchanged(outboxes)))
    }
}
