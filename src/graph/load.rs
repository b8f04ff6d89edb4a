//! The first step of every command: reading a graph and numbering its nodes.

use std::path::PathBuf;

use super::blocks::{Blocks, Sharing};
use super::dedupe::dedupe;
use super::edge_list::EdgeList;
use super::mpg::Mpg;
use super::review::review;
use super::{footprint, numbering};
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::input;
use crate::input::collector::{Collector, Ends, Parsed, Rules, Segment, StoredIds};
use crate::input::detect;
use crate::input::detect::layout::Layout;
use crate::input::detect::sources::Source;
use crate::input::files::OpenArchives;
use crate::input::options::ReadOptions;
use crate::input::table::columns;
use crate::runtime::timeline::Activity;
use crate::storage::frame::End;

/// A graph that has been read, and not yet been partitioned.
pub enum Edges {
    Listed(EdgeList),
    /// A stored graph that the options leave as it is. Its blocks have not been read yet.
    Stored(Mpg),
}

impl Edges {
    /// Collective. The graph stays in its `.mpg` file only if `may_stay_stored`.
    pub fn read(
        team: &Team,
        paths: &[PathBuf],
        options: &ReadOptions,
        may_stay_stored: bool,
    ) -> Result<Self> {
        team.stopwatch.enter(Activity::Read);
        let _archives = OpenArchives;
        let sources = detect::survey(team, paths, options)?;
        let (stored, others): (Vec<&Source>, Vec<&Source>) = sources
            .iter()
            .partition(|source| matches!(source.plan.layout, Layout::Mpg));
        let rules = Rules::of(options);
        let list = if let ([source], [], None, []) = (
            &stored[..],
            &others[..],
            options.node_count,
            &options.listed_nodes[..],
        ) {
            team.note(format!(
                "{}: {}",
                source.name(),
                source.plan.remarks.join(", ")
            ));
            let mpg = open(team, source, options.is_weighted())?;
            let has_enough_blocks = team.cluster.size() <= (mpg.blocks().len() / 8).max(4);
            if may_stay_stored
                && has_enough_blocks
                && mpg.everywhere
                && rules == Rules::default()
                && !options.dedupe
                && !options.is_weighted()
            {
                team.stopwatch.enter(Activity::Build);
                return Ok(Self::Stored(mpg));
            }
            mpg.into_edge_list(team, rules, options.is_weighted())
                .inspect(|_| _ = team.stopwatch.enter(Activity::Build))?
        } else {
            prepare(team, &others, options)?;
            let mut parsed = input::read::read(team, &sources, options)?;
            for source in stored {
                let list = open(team, source, options.is_weighted())?.into_edge_list(
                    team,
                    rules,
                    options.is_weighted(),
                )?;
                parsed.segments.push(as_segment(team, list)?);
            }
            team.cluster
                .agree(sources.iter().try_for_each(Source::check_unchanged))?;
            team.stopwatch.enter(Activity::Build);
            let list = numbering::number(team, parsed)?;
            review(team, &list, &sources)?;
            list
        };
        Self::finish(team, list, options)
    }

    /// Collective. Each process brings some of the edges, from memory.
    pub fn gather(team: &Team, table: &dyn columns::Table, options: &ReadOptions) -> Result<Self> {
        team.stopwatch.enter(Activity::Read);
        team.workers.engage_for(table.rows() as u64);
        footprint::check(
            team,
            options.node_count.unwrap_or(0),
            0,
            options.is_weighted(),
        )?;
        let mut collectors = team.workers.each(|| Collector::new(team, options));
        columns::read(team, table, options, &mut collectors)?;
        team.stopwatch.enter(Activity::Build);
        let list = numbering::number(team, Parsed::of(team, collectors, options)?)?;
        if list.nodes == 0 {
            return Err(Error::Input(
                "the graph has no edges; give at least one".into(),
            ));
        }
        Self::finish(team, list, options)
    }

    fn finish(team: &Team, list: EdgeList, options: &ReadOptions) -> Result<Self> {
        footprint::check(team, list.nodes as u64, list.edges, list.weighted)?;
        Ok(Self::Listed(if options.dedupe {
            dedupe(team, list)?
        } else {
            list
        }))
    }

    /// Collective. Blocks of equal work, where an edge counts for the node at its `end`.
    /// A stored graph has its own, by targets.
    pub fn blocks(&self, team: &Team, end: End) -> Result<Blocks> {
        match self {
            Self::Listed(list) => Blocks::cut(
                team,
                list.nodes,
                &list.batches,
                end,
                Sharing::among(team, team.cluster.size()),
            ),
            Self::Stored(mpg) => Ok(mpg.blocks().clone()),
        }
    }

    /// Collective.
    pub fn into_list(self, team: &Team) -> Result<EdgeList> {
        match self {
            Self::Listed(list) => Ok(list),
            Self::Stored(mpg) => mpg.into_edge_list(team, Rules::default(), false),
        }
    }
}

impl EdgeList {
    /// Collective.
    pub fn read(team: &Team, paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        Edges::read(team, paths, options, false)?.into_list(team)
    }
}

/// Collective. Judges from the files' sizes and headers whether the graph can fit, and how many
/// threads it can use.
pub(super) fn prepare(team: &Team, sources: &[&Source], options: &ReadOptions) -> Result<()> {
    let declared = |source: &&Source| {
        source.plan.nodes.end.max(
            source
                .plan
                .size
                .nodes
                .filter(|_| source.plan.size.binding)
                .unwrap_or(0),
        )
    };
    let nodes = sources
        .iter()
        .map(declared)
        .chain(options.node_count)
        .max()
        .unwrap_or(0);
    let edges: u64 = sources
        .iter()
        .map(|source| source.len.unwrap_or(0) / source.bytes_per_line)
        .sum();
    // Parsing costs more for each edge than any later step, and compression hides most of them.
    let effort = |source: &&Source| {
        source.len.map_or(u64::from(u32::MAX), |len| {
            if source.raw_body.is_some() {
                len / 8
            } else {
                len / 2
            }
        })
    };
    let declared_edges = |source: &&Source| {
        source
            .plan
            .size
            .rows
            .or(source.plan.size.entries)
            .unwrap_or(0)
            .min(u32::MAX.into())
    };
    team.workers.engage_for(
        sources
            .iter()
            .map(|source| effort(source).max(declared_edges(source)))
            .sum::<u64>()
            / team.cluster.size() as u64,
    );
    footprint::check(team, nodes, edges, options.is_weighted())
}

/// Collective.
fn open(team: &Team, source: &Source, weighted: bool) -> Result<Mpg> {
    let mpg = Mpg::open(team, source)?;
    if mpg.is_weighted() && !weighted {
        team.note(format!(
            "{}: its weights are ignored (see --weighted)",
            source.name()
        ));
    }
    footprint::check(team, mpg.nodes() as u64, mpg.edges(), weighted).map(|()| mpg)
}

/// Collective. A stored graph that joins other input has its nodes numbered anew, by their ids.
fn as_segment(team: &Team, list: EdgeList) -> Result<Segment> {
    let all = list
        .ids
        .redistribute(&team.cluster, &vec![0..list.nodes; team.cluster.size()]);
    let ids = team
        .cluster
        .agree(StoredIds::keep(&team.scratch, all.ids))?;
    Ok(Segment {
        batches: list.batches,
        ends: Ends::Listed(ids),
    })
}
