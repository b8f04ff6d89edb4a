//! From edges to a numbered graph, cut into blocks and partitions.

pub mod blocks;
#[cfg(any(test, fuzzing))]
pub mod cuts;
pub mod edge_list;
pub mod footprint;
pub mod histogram;
pub mod labels;
pub mod lists;
pub mod mpg;
pub mod node_values;
pub mod numbering;
pub mod partition;
pub mod regroup;
pub mod shuffle;

use edge_list::EdgeList;
use log::Level;
use mpg::Mpg;

use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::input::collector::{NAMED, Rules, Segment, StoredNames};
use crate::input::edge::Weight;
use crate::input::options::ReadOptions;
use crate::input::plan::Layout;
use crate::input::sources::{self, Source};
use crate::input::{self, Parsed};
use crate::runtime::timeline::Activity;

pub enum Graph<W> {
    Edges(EdgeList<W>),
    /// A stored graph that the options leave as it is. Its blocks have not been read yet.
    Stored(Mpg),
}

impl<W: Weight> Graph<W> {
    /// Collective.
    pub fn read(team: &Team, options: &ReadOptions) -> Result<Self> {
        team.stopwatch.enter(Activity::Read);
        let sources = sources::survey(team, options)?;
        let (stored, text): (Vec<&Source>, Vec<&Source>) =
            sources.iter().partition(|source| matches!(source.plan.layout, Layout::Mpg));
        let rules = Rules::of(options);
        let list = if let ([source], [], None) = (&stored[..], &text[..], options.node_count) {
            team.note(Level::Info, format!("{}: {}", source.name(), source.plan.remarks.join(", ")));
            let mpg = open::<W>(team, source)?;
            if mpg.everywhere && rules == Rules::default() && !options.dedupe && !W::PRESENT {
                team.stopwatch.enter(Activity::Build);
                return Ok(Self::Stored(mpg));
            }
            mpg.into_edge_list(team, rules).inspect(|_| _ = team.stopwatch.enter(Activity::Build))?
        } else {
            prepare::<W>(team, &text, options)?;
            let mut parsed = input::read(team, &sources, options)?;
            for source in stored {
                parsed.segments.push(as_segment(team, source, open::<W>(team, source)?.into_edge_list(team, rules)?)?);
            }
            team.stopwatch.enter(Activity::Build);
            number(team, parsed, &sources)?
        };
        Ok(Self::Edges(if options.dedupe { regroup::dedupe(team, list)? } else { list }))
    }

    pub fn nodes(&self) -> usize {
        match self {
            Self::Edges(list) => list.nodes,
            Self::Stored(mpg) => mpg.nodes(),
        }
    }

    /// Collective.
    pub fn into_edges(self, team: &Team) -> Result<EdgeList<W>> {
        match self {
            Self::Edges(list) => Ok(list),
            Self::Stored(mpg) => mpg.into_edge_list(team, Rules::default()),
        }
    }
}

/// Collective. Judges from the files' sizes and headers whether the graph can fit, and how many
/// threads it can use.
fn prepare<W: Weight>(team: &Team, text: &[&Source], options: &ReadOptions) -> Result<()> {
    let declared = |source: &&Source| {
        source.plan.nodes.end.max(source.plan.size.nodes.filter(|_| source.plan.size.binding).unwrap_or(0))
    };
    let nodes = text.iter().map(declared).chain(options.node_count).max().unwrap_or(0);
    let edges: u64 = text.iter().map(|source| source.len.unwrap_or(0) / source.bytes_per_line).sum();
    // Parsing costs more for each edge than any later step, and compression hides most of them.
    let effort = |source: &&Source| {
        source.len.map_or(u64::from(u32::MAX), |len| if source.raw_body.is_some() { len / 8 } else { len / 2 })
    };
    team.workers.engage_for(text.iter().map(effort).sum::<u64>() / team.cluster.size() as u64);
    footprint::check::<W>(team, nodes, edges)
}

/// Collective.
fn open<W: Weight>(team: &Team, source: &Source) -> Result<Mpg> {
    let mpg = Mpg::open(team, source)?;
    if mpg.is_weighted() && !W::PRESENT {
        team.note(Level::Info, format!("{}: its weights are ignored (see --weighted)", source.name()));
    }
    // Its edges go straight into the kernel's layout, at half the size of parsed ones.
    footprint::check::<W>(team, mpg.nodes() as u64, mpg.edges() / 2).map(|()| mpg)
}

/// Collective.
fn number<W: Weight>(team: &Team, parsed: Parsed<W>, sources: &[Source]) -> Result<EdgeList<W>> {
    let list = numbering::number(team, parsed)?;
    if list.nodes == 0 {
        let names: Vec<String> = sources.iter().take(3).map(Source::name).collect();
        return Err(Error::in_file(names.join(", "), "no edges were found; check the file, --format and --comments"));
    }
    if let [source] = sources
        && let Some(declared) = source.plan.size.nodes.filter(|&declared| declared != list.nodes as u64)
    {
        let (name, declared) = (source.name(), counted(declared, "node"));
        team.note(Level::Warn, format!("{name}: the header declares {declared}, but the graph has {}", list.nodes));
    }
    footprint::check::<W>(team, list.nodes as u64, list.edges).map(|()| list)
}

/// Collective. A stored graph that joins other input has its nodes numbered anew, by their labels.
fn as_segment<W: Weight>(team: &Team, source: &Source, mut list: EdgeList<W>) -> Result<Segment<W>> {
    if list.nodes > (u32::MAX - NAMED) as usize {
        return Err(Error::in_file(
            source.name(),
            "it is too large to join other input; convert all the text files together",
        ));
    }
    let labels = list.labels.redistribute(&team.cluster, &vec![0..list.nodes; team.cluster.size()]);
    team.all_ok(team.workers.map(&mut list.batches, |batch| {
        batch.update(|edges| {
            edges.iter_mut().for_each(|edge| (edge.source, edge.target) = (edge.source + NAMED, edge.target + NAMED))
        })
    }))?;
    let stored =
        team.scratch.keep(Vec::new()).and_then(|lone| Ok((lone, StoredNames::keep(&team.scratch, labels.names)?)));
    team.cluster.agree(stored).map(|(lone, names)| Segment { batches: list.batches, lone, names, largest_id: 0 })
}
