//! What a run writes: the scores, the report and the trace.
//!
//! A new form of table is a variant of [`rows::Form`], and a sink in [`sink`] if it is not
//! text.

pub mod details;
pub mod graph_file;
pub mod guard;
pub mod labels;

pub mod order;
pub mod parquet;
mod parts;
pub mod pictures;
mod plain_rows;
mod ranges;
pub mod ranking_rows;
pub mod ranks;
pub mod report;
pub mod rows;
pub mod sink;
mod table;
mod trace;
pub mod within;

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::timeline::Activity;
use base::storage::atomic_file::AtomicFile;
use solver::nodes::ids::NodeIds;

use self::details::{Details, Extra, Legend};
use self::order::Sort;
use self::ranking_rows::Shape;
use self::report::Report;
use self::table::ScoreTable;
use self::within::Within;

/// What to write, and where.
pub struct Destinations {
    pub table: PathBuf,
    /// Whether the table is a folder with a part from each process.
    pub is_split: bool,
    /// Whether files of any kind may be replaced.
    pub force: bool,
    /// The most rows of a ranking, and of each group in it.
    pub top: Option<u64>,
    pub top_of_group: Option<u64>,
    pub sort: Sort,
    pub report: Option<PathBuf>,
    pub trace: Option<PathBuf>,
    pub has_queries: bool,
    pub has_labels: bool,
    pub has_groups: bool,
    pub extras: Vec<Extra>,
}

/// Files that are open for writing. None replaces an earlier file before [`Self::finish`].
pub struct Outputs {
    table: ScoreTable,
    report: Option<AtomicFile>,
    trace: Option<AtomicFile>,
    /// The further columns of this process's nodes.
    pub details: Details,
    pub within: Option<Within>,
}

impl Outputs {
    /// Collective.
    pub fn create(team: &Team, to: Destinations) -> Result<Self> {
        let shape = Shape::new(&to);
        let table = ScoreTable::create(team, &to, shape)?;
        let create = |path: &Option<PathBuf>, content| {
            guard::create(team, path.as_deref(), content, to.force)
                .map(|file| file.map(AtomicFile::packed))
        };
        Ok(Self {
            table,
            report: create(&to.report, guard::Content::Report)?,
            trace: create(&to.trace, guard::Content::Trace)?,
            details: Details::default(),
            within: None,
        })
    }

    /// Collective. Prepares for the rows of a graph with these own `ids`.
    pub fn begin(&mut self, team: &Team, ids: &NodeIds, legend: Legend) -> Result<()> {
        let groups = self.within.as_ref().map(|within| within.names.clone());
        self.table.begin(team, ids, Legend { groups, ..legend })
    }

    /// Collective. Adds the rows of one ranking. Unless they are all nodes, `positions` says which
    /// details are theirs.
    pub fn write_scores(
        &mut self,
        team: &Team,
        query: &str,
        ids: &NodeIds,
        positions: Option<&[u32]>,
        scores: Vec<f64>,
        report: &Report,
    ) -> Result<()> {
        team.stopwatch.enter(Activity::Write);
        let mut selected = positions.map(|positions| self.details.select(positions));
        let details = selected.as_mut().unwrap_or(&mut self.details);
        if let Some(within) = &self.within {
            let node =
                |row: usize| ids.first + positions.map_or(row, |positions| positions[row] as usize);
            details.standings = within.standings(
                team,
                (0..scores.len()).map(node),
                &scores,
                report.error_bound,
            );
        }
        let written = self.table.write(team, query, ids, details, scores, report);
        details.standings = Vec::new();
        written
    }

    /// Collective. The scores come first, so that a report or a trace that fails does not cost
    /// them.
    pub fn finish(mut self, team: &Team, report: &mut Report) -> Result<()> {
        self.table.write_shortlists(&team.cluster)?;
        report.bring_up_to_date(team);
        self.table.finish(&team.cluster, report)?;
        let reported = team.cluster.agree(self.report.map_or(Ok(()), |mut file| {
            file.write(&report::to_json(report))
                .and_then(|()| file.commit())
        }));
        if team.timeline.is_on() {
            trace::write(team, self.trace.as_mut())?;
            team.cluster
                .agree(self.trace.map_or(Ok(()), AtomicFile::commit))?;
        }
        reported
    }
}
