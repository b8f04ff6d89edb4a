//! The first step of every command: reading a graph and numbering its nodes.

use std::path::PathBuf;

use super::blocks::{Blocks, Sharing};
use super::dedupe::dedupe;
use super::edge_list::EdgeList;
use super::mpg::Mpg;
use super::review::review;
use super::selection::select;
use super::{footprint, numbering};
use crate::cluster::team::Team;
use crate::error::setting::WEIGHTED;
use crate::error::{Failure, Result};
use crate::input;
use crate::input::collector::{Collector, Parsed};
use crate::input::detect;
use crate::input::detect::input_file::InputFile;
use crate::input::files::OpenArchives;
use crate::input::options::ReadOptions;
use crate::input::rules::Rules;
use crate::input::segment::{Ends, Segment, StoredIds};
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
        let files = detect::survey(team, paths, options)?;
        let adds_nodes = options.node_count.is_some() || !options.listed_nodes.is_empty();
        let list = match &files[..] {
            [file] if file.is_stored() && !adds_nodes => {
                let remarks = file.plan.remarks.join(", ");
                team.note(format!("{}: {remarks}", file.name()));
                let mpg = open(team, file, options.is_weighted())?;
                if may_stay_stored && can_stay_stored(team, &mpg, options) {
                    team.stopwatch.enter(Activity::Build);
                    return Ok(Self::Stored(mpg));
                }
                let list = mpg.into_edge_list(team, Rules::of(options), options.is_weighted())?;
                team.stopwatch.enter(Activity::Build);
                list
            }
            _ => parse_and_number(team, &files, options)?,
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
        let list = number(team, Parsed::of(team, collectors, options)?)?;
        if list.nodes == 0 {
            return Err(Failure::empty("the graph has no edges; give at least one"));
        }
        Self::finish(team, list, options)
    }

    fn finish(team: &Team, mut list: EdgeList, options: &ReadOptions) -> Result<Self> {
        footprint::check(team, list.nodes as u64, list.edges, list.weighted)?;
        let undirected = list.undirected || options.undirected;
        if options.changes_nodes() {
            list = select(team, EdgeList { undirected, ..list }, options)?;
        }
        if options.dedupe {
            list = dedupe(team, list)?;
        }
        Ok(Self::Listed(EdgeList { undirected, ..list }))
    }

    /// Collective. Blocks of equal work, where an edge counts for the node at its `end`.
    /// A stored graph has its own, by targets.
    pub fn blocks(&self, team: &Team, end: End) -> Result<Blocks> {
        match self {
            Self::Listed(list) => Blocks::cut(
                team,
                list.nodes,
                &list.bundles,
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

/// Whether each process can take its blocks from the file just as they are.
fn can_stay_stored(team: &Team, mpg: &Mpg, options: &ReadOptions) -> bool {
    let has_enough_blocks = team.cluster.size() <= (mpg.blocks().len() / 8).max(4);
    let changes_edges =
        Rules::of(options) != Rules::default() || options.dedupe || options.changes_nodes();
    has_enough_blocks && mpg.everywhere && !changes_edges && !options.is_weighted()
}

/// Collective.
fn parse_and_number(team: &Team, files: &[InputFile], options: &ReadOptions) -> Result<EdgeList> {
    let (stored, others): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.is_stored());
    prepare(team, &others, options)?;
    let mut parsed = input::read::read(team, files, options)?;
    for file in stored {
        let mpg = open(team, file, options.is_weighted())?;
        let list = mpg.into_edge_list(team, Rules::of(options), options.is_weighted())?;
        parsed.undirected = false;
        parsed.segments.push(as_segment(team, list)?);
    }
    team.cluster
        .agree(files.iter().try_for_each(InputFile::check_unchanged))?;
    team.stopwatch.enter(Activity::Build);
    let list = number(team, parsed)?;
    review(team, &list, files)?;
    Ok(list)
}

/// Collective.
fn number(team: &Team, parsed: Parsed) -> Result<EdgeList> {
    let undirected = parsed.undirected;
    let list = numbering::number(team, parsed)?;
    Ok(EdgeList {
        undirected: undirected && list.edges > 0,
        ..list
    })
}

/// Collective. Judges from the files' sizes and headers whether the graph can fit, and how many
/// threads it can use.
pub(super) fn prepare(team: &Team, files: &[&InputFile], options: &ReadOptions) -> Result<()> {
    const VERY_MANY: u64 = u32::MAX as u64;
    let mut nodes = options.node_count.unwrap_or(0);
    let (mut edges, mut effort) = (0, 0);
    for file in files {
        let size = file.plan.size;
        let binding_nodes = size.nodes.filter(|_| size.binding).unwrap_or(0);
        nodes = nodes.max(file.plan.nodes.end).max(binding_nodes);
        edges += file.len.unwrap_or(0) / file.bytes_per_line;
        // Parsing costs more for each edge than any later step, and compression hides most of them.
        let bytes_an_edge = if file.raw_body.is_some() { 8 } else { 2 };
        let by_length = file.len.map_or(VERY_MANY, |len| len / bytes_an_edge);
        let declared = size.rows.or(size.entries).unwrap_or(0).min(VERY_MANY);
        effort += by_length.max(declared);
    }
    team.workers.engage_for(effort / team.cluster.size() as u64);
    footprint::check(team, nodes, edges, options.is_weighted())
}

/// Collective.
fn open(team: &Team, file: &InputFile, weighted: bool) -> Result<Mpg> {
    let mpg = Mpg::open(team, file)?;
    if mpg.is_weighted() && !weighted {
        team.note(format!(
            "{}: its weights are ignored (see {WEIGHTED})",
            file.name()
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
        bundles: list.bundles,
        ends: Ends::Listed(ids),
    })
}
