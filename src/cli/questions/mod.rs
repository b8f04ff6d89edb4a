//! `mpirank compare`, `explain` and `suggest`, and the table that each of them writes.

pub mod compare;
pub mod explain;
pub mod suggest;

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::Result;
use base::error::setting::LABELS;
use base::storage::atomic_file::AtomicFile;
use readers::files::paths::check_not_split;

use super::flags::{ModelFlags, ReadFlags, rows_to_write};
use super::job::{Job, check_outputs};
use crate::api::{Input, Loaded, Shortfall};
use crate::output::guard::{self, Content};
use crate::output::labels;
use crate::output::parquet::NodeType;
use crate::output::report::to_json;
use crate::output::rows::{ColumnKind, Form, Row, TableColumn, TableLayout};
use crate::output::sink::Sink;
use crate::{Answer, LoadOptions, Options};

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Output")]
pub struct TableFlags {
    /// Write the rows as .tsv, .csv, .json or .parquet, or to -; or draw them as .svg [default: print
    /// the first ten]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace an existing file, even if it is not what this command writes
    #[arg(long)]
    force: bool,
    /// Only the K first changes, or links for each node
    #[arg(long, value_name = "K")]
    top: Option<u64>,
    /// Add a column with the label of each row's source, or node, from this file's `node label` rows
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Write the report as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// Files that the root has opened.
struct AnswerTable {
    sink: Option<Sink>,
    report: Option<AtomicFile>,
}

impl TableFlags {
    fn path(&self) -> PathBuf {
        self.output.clone().unwrap_or("-".into())
    }

    fn rows(&self) -> Option<u64> {
        rows_to_write(self.top, self.output.as_deref())
    }

    /// Collective. `check` may refuse the paths.
    fn create(
        &self,
        team: &Team,
        columns: &[TableColumn],
        check: impl FnOnce(&[&PathBuf]) -> Result<()>,
    ) -> Result<AnswerTable> {
        let path = self.path();
        check(&Vec::from_iter([&path].into_iter().chain(&self.report)))?;
        let label = self
            .labels
            .is_some()
            .then_some(ColumnKind::Text.named("label"));
        let layout = TableLayout {
            form: Form::of(&path),
            name: "rows",
            columns: columns.iter().copied().chain(label).collect(),
        };
        Ok(AnswerTable {
            sink: Sink::create(team, &path, &layout, self.force)?,
            report: guard::create(team, self.report.as_deref(), Content::Report, self.force)?
                .map(AtomicFile::packed),
        })
    }
}

impl AnswerTable {
    /// Only the root writes. `fill` gives the cells of each of `rows`.
    fn write<T: Sync>(
        self,
        team: &Team,
        node_type: NodeType,
        rows: &[T],
        fill: impl Fn(&T, &mut Row) + Sync,
        report: &impl serde::Serialize,
    ) -> Result<()> {
        super::console::end_progress();
        if let Some(mut sink) = self.sink {
            sink.begin(node_type)?;
            sink.put_all(&team.workers, rows, fill)?;
            sink.finish(report, None)?.commit()?;
        }
        self.report.map_or(Ok(()), |mut file| {
            file.write(&to_json(report)).and_then(|()| file.commit())
        })
    }
}

/// The flags of a question about some nodes of a graph.
#[derive(clap::Args, Debug)]
pub struct NodeQuestion {
    /// The node to ask about; may be repeated
    #[arg(
        long = "node",
        value_name = "NODE",
        required = true,
        allow_negative_numbers = true
    )]
    asked: Vec<String>,
    /// Solve until the L1 distance from the exact scores is proven to be at most E
    #[arg(
        long,
        value_name = "E",
        default_value = "1e-9",
        allow_negative_numbers = true
    )]
    tol: f64,
    /// Give up after N passes of one solve, with exit code 3
    #[arg(long, value_name = "N", default_value_t = Options::default().max_iterations)]
    max_iterations: u64,
    /// Threads in each process [default: its fair share of the cores that it may use]
    #[arg(short, long, value_name = "N")]
    threads: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    table: TableFlags,
}

/// A row of the answer to such a question.
trait AnswerRow: Sync {
    const COLUMNS: &[TableColumn];

    fn source(&self) -> Option<&str>;

    fn fill(&self, row: &mut Row);
}

impl NodeQuestion {
    fn options(&self) -> Options {
        let mut options = self.model.options();
        options.tolerance = self.tol;
        options.max_iterations = self.max_iterations;
        options.top = self.table.rows();
        options
    }

    /// Collective. Loads the graph, and writes what `ask` finds. Returns the exit code.
    fn answer<R: AnswerRow>(
        &self,
        job: Job,
        ask: impl FnOnce(&Loaded, &Team) -> Result<Answer<R>>,
    ) -> Result<u8> {
        let Self {
            reading,
            table: flags,
            ..
        } = self;
        let options = self.options();
        options.check()?;
        if let Some(path) = &flags.labels {
            check_not_split(LABELS, path, &reading.graphs)?;
        }
        let loading = LoadOptions {
            reading: reading.options(),
            threads: self.threads,
            rank_only: true,
            ..LoadOptions::default()
        };
        let team = &loading.team(job.cluster, job.started, false)?;
        let side_files = Vec::from_iter(self.model.personalize.iter().chain(&flags.labels));
        let table = flags.create(team, R::COLUMNS, |outputs| {
            check_outputs(team, reading, &side_files, outputs)
        })?;

        let graph = Loaded::build(
            team,
            Input::Files(reading.graphs.clone()),
            &loading,
            &options,
            Ok,
        )?;
        let ids = &graph.ids;
        let labels = flags
            .labels
            .as_ref()
            .map(|path| labels::read(team, path, ids, &loading.reading))
            .transpose()?;
        let Answer { rows, mut report } = ask(&graph, team)?;
        let labels =
            labels.map(|labels| labels::of_some(team, ids, &labels, rows.iter().map(R::source)));
        let fill = |&at: &usize, row: &mut Row| {
            rows[at].fill(row);
            labels.iter().for_each(|labels| row.text(labels.get(at)));
        };
        let node_type = NodeType::of(&team.cluster, &ids.ids);
        report.bring_up_to_date(team);
        team.cluster.agree(table.write(
            team,
            node_type,
            &Vec::from_iter(0..rows.len()),
            fill,
            &report,
        ))?;
        let stalled = report.iterations < self.max_iterations && report.error_bound > self.tol;
        super::rank::conclude(
            &report,
            &Shortfall {
                stalled,
                unsaved: None,
            },
            false,
        )
    }
}
