//! The first step of every command: reading a graph and numbering its nodes.

#[cfg(any(test, fuzzing))]
pub mod cuts;
mod review;
mod selection;
mod spellings;
mod stored;
mod totals;

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::parsed::{Direction, Parsed};
use base::runtime::timeline::Activity;
use readers::detect::input_file::InputFile;
use readers::detect::{self, Survey};
use readers::files::OpenArchives;
use readers::options::ReadOptions;
use readers::plan::Weights;
use readers::table::columns;
use solver::engine::Edges;
use solver::graph::dedupe::dedupe;
use solver::graph::edge_list::EdgeList;
use solver::graph::{footprint, numbering};

use self::review::review;
use self::selection::select;

/// Collective. The graph stays in its `.mpg` file only if `may_stay_stored`.
pub fn files(
    team: &Team,
    paths: &[PathBuf],
    options: &ReadOptions,
    may_stay_stored: bool,
) -> Result<Edges> {
    team.stopwatch.enter(Activity::Read);
    let _archives = OpenArchives;
    let mut survey = detect::survey(team, paths, options)?;
    let adds_nodes = options.adds_nodes() || !survey.node_lists.parts.is_empty();
    let list = match &survey.inputs[..] {
        [file] if file.is_stored() && !adds_nodes => {
            let remarks = file.plan.remarks.join(", ");
            team.note(format!("{}: {remarks}", file.name()));
            let mpg = stored::open(team, file, options)?;
            if may_stay_stored && stored::can_stay_stored(team, &mpg, options) {
                team.stopwatch.enter(Activity::Build);
                return Ok(Edges::Stored(mpg));
            }
            let weighted = stored::has_weights(&mpg, options);
            let list = mpg.into_edge_list(team, options.rules(), weighted)?;
            team.stopwatch.enter(Activity::Build);
            list
        }
        _ => parse_and_number(team, &mut survey, options)?,
    };
    finish(team, list, options)
}

/// Collective. Each process brings some of the edges, from memory.
pub fn table(team: &Team, table: &dyn columns::Table, options: &ReadOptions) -> Result<Edges> {
    team.stopwatch.enter(Activity::Read);
    team.workers.engage_for(table.rows() as u64);
    footprint::check(
        team,
        options.node_count.unwrap_or(0),
        0,
        options.is_weighted(),
    )?;
    let parsed = columns::read(team, table, options)?;
    team.stopwatch.enter(Activity::Build);
    let list = spellings::unify(team, number(team, parsed)?, options, false)?;
    if list.nodes == 0 {
        return Err(Error::empty("the graph has no edges; give at least one"));
    }
    totals::check_margins(team, &list, options)?;
    finish(team, list, options)
}

fn finish(team: &Team, mut list: EdgeList, options: &ReadOptions) -> Result<Edges> {
    footprint::check(team, list.nodes as u64, list.edges, list.weighted)?;
    if options.changes_nodes() {
        list = select(team, list, options)?;
    }
    if options.dedupe {
        list = dedupe(team, list)?;
    }
    Ok(Edges::Listed(list))
}

/// Collective. As [`files`], for a graph that is needed as a list of edges.
pub fn edge_list(team: &Team, paths: &[PathBuf], options: &ReadOptions) -> Result<EdgeList> {
    files(team, paths, options, false)?.into_list(team)
}

fn parse_and_number(team: &Team, survey: &mut Survey, options: &ReadOptions) -> Result<EdgeList> {
    let mut stored = Vec::new();
    for file in survey.inputs.iter_mut().filter(|file| file.is_stored()) {
        let mpg = stored::open(team, file, options)?;
        if stored::has_weights(&mpg, options) {
            file.weights = Weights::Declared;
        }
        stored.push(mpg);
    }
    let files = &survey.inputs;
    let texts = Vec::from_iter(files.iter().filter(|file| !file.is_stored()));
    prepare(team, &texts, options)?;
    let mut parsed = readers::read::read(team, survey, options)?;
    let mut direction = texts.first().map(|_| parsed.kind.direction);
    for mpg in stored {
        let list = mpg.into_edge_list(team, options.rules(), parsed.weighted)?;
        if *direction.get_or_insert(list.kind.direction) != list.kind.direction {
            direction = Some(Direction::Mixed);
        }
        parsed.kind.add_node_kinds(list.kind.node_kinds.clone());
        parsed.segments.push(stored::as_segment(team, list)?);
    }
    parsed.kind.direction = direction.unwrap_or_default();
    team.cluster
        .agree(files.iter().try_for_each(InputFile::check_unchanged))?;
    team.stopwatch.enter(Activity::Build);
    let may_be_guarded = files.iter().all(InputFile::is_csv_of_edges);
    let list = spellings::unify(team, number(team, parsed)?, options, may_be_guarded)?;
    review(team, &list, files, options)?;
    Ok(list)
}

fn number(team: &Team, mut parsed: Parsed) -> Result<EdgeList> {
    let kind = std::mem::take(&mut parsed.kind);
    Ok(EdgeList {
        kind,
        ..numbering::number(team, parsed)?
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
