//! The score table. It reaches its file a piece at a time, so no process holds all of it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::progress::{self, Unit};
use base::storage::atomic_file::AtomicFile;
use base::storage::packing::Packing;
use readers::side::Accuracy;
use solver::nodes::ids::NodeIds;

use super::Destinations;
use super::details::{Details, Extra, Legend};
use super::guard::{self, Content};
use super::order::{Key, Sort, arrange, best_keys};
use super::parquet::NodeType;
use super::parts::PartFolder;
use super::ranges::{self, RUN_ROWS};
use super::ranking_rows::{LogScale, RankingRows, RowBatch, Shape};
use super::ranks::Ranks;
use super::report::Report;
use super::rows::{ColumnKind, Form};
use super::sink::Sink;

/// Each thread formats about this many runs between two writes.
const RUNS_FOR_A_THREAD: usize = 4;
/// The best rows of this many rankings are gathered together, so that they share the messages.
const GATHERED_RANKINGS: usize = 8;

pub struct ScoreTable {
    shape: Arc<Shape>,
    legend: Arc<Legend>,
    top: Option<u64>,
    top_of_group: Option<u64>,
    sort: Sort,
    /// What the processes do to their rows. What is not text is packed after it is encoded.
    packing: Packing,
    /// On the root only, unless each process writes a part.
    sink: Option<Sink>,
    parts: Option<PartFolder>,
    /// Whether the file that this process's rows go to has any yet.
    has_rows: bool,
    /// This process's best rows of each ranking that is not yet written.
    shortlists: Vec<(RankingRows, RowBatch)>,
}

impl ScoreTable {
    /// Collective.
    pub fn create(team: &Team, to: &Destinations, shape: Shape) -> Result<Self> {
        let (cluster, layout) = (&team.cluster, &shape.layout);
        let (sink, parts) = if to.is_split {
            guard::check_ending(&to.table, Content::Table(layout))?;
            let may_go =
                |part: &std::path::Path| guard::check(part, Content::Table(layout), to.force);
            let parts = PartFolder::create(cluster, &to.table, may_go)?;
            let sink = Sink::new(
                cluster.agree(AtomicFile::create(&parts.part(cluster.process())))?,
                layout,
            );
            (Some(sink), Some(parts))
        } else {
            (Sink::create(team, &to.table, layout, to.force)?, None)
        };
        Ok(Self {
            packing: if layout.form.is_text() {
                Packing::of(&to.table)
            } else {
                Packing::None
            },
            shape: shape.into(),
            legend: Arc::default(),
            top: to.top,
            top_of_group: to.top_of_group,
            sort: to.sort,
            sink,
            parts,
            has_rows: false,
            shortlists: Vec::new(),
        })
    }

    /// Collective. Prepares for the rows of a graph with these own `ids`.
    pub fn begin(
        &mut self,
        Team { cluster, .. }: &Team,
        ids: &NodeIds,
        legend: Legend,
    ) -> Result<()> {
        if let Some(sink) = self.sink.as_mut().filter(|_| legend.has_integer_ids) {
            sink.retype("id", ColumnKind::Count);
        }
        self.legend = legend.into();
        let node_type = NodeType::of(cluster, &ids.ids);
        cluster.agree(
            self.sink
                .as_mut()
                .map_or(Ok(()), |sink| sink.begin(node_type)),
        )
    }

    /// Collective.
    pub fn write(
        &mut self,
        team: &Team,
        query: &str,
        ids: &NodeIds,
        details: &Details,
        scores: Vec<f64>,
        report: &Report,
    ) -> Result<()> {
        let (cluster, bound) = (&team.cluster, report.error_bound);
        let has_ranks = self.shape.extras.contains(&Extra::Rank);
        let mut rows = RankingRows {
            shape: self.shape.clone(),
            legend: self.legend.clone(),
            nodes: report.nodes,
            log_scale: if self.shape.extras.contains(&Extra::LogScale) {
                LogScale::of(cluster, &scores, bound)
            } else {
                LogScale::default()
            },
            query: query.into(),
            ranks: Ranks::default(),
        };
        let batch = |keys: &[Key]| RowBatch::of(keys, ids, details);
        if let Some(top) = self.top
            && top.saturating_mul(cluster.size() as u64) <= RUN_ROWS as u64
            && self.sort == Sort::Score
            && !has_ranks
            && self.parts.is_none()
        {
            self.shortlists
                .push((rows, batch(&best_keys(&scores, ids.first, top as usize))));
            if cluster.size() == 1 || self.shortlists.len() == GATHERED_RANKINGS {
                self.write_shortlists(cluster)?;
            }
            return Ok(());
        }

        let mut keys = arrange(team, &scores, ids.first, self.top, self.sort);
        drop(scores);
        if has_ranks {
            let own = Vec::from_iter(keys.iter().map(|key| key.score()));
            rows.ranks = Ranks::new(cluster.concatenate(&own).0, bound);
        }
        if let Some(top) = self.top_of_group {
            keys.retain(|key| u64::from(details.standings[key.node() - ids.first].position) < top);
        }
        if !self.shape.has_queries {
            progress::begin("writing", Unit::Rows, keys.len() as u64);
        }
        if cluster.size() == 1 || self.parts.is_some() {
            cluster.agree(self.write_own(team, &rows, &keys, &batch))
        } else {
            self.write_shared(team, &rows, &keys, &batch)
        }
    }

    /// Writes the rows of this process's sorted `keys` to a file of its own. One thread writes some
    /// runs while the others begin to format the next.
    fn write_own(
        &mut self,
        team: &Team,
        rows: &RankingRows,
        keys: &[Key],
        batch: &(dyn Fn(&[Key]) -> RowBatch + Sync),
    ) -> Result<()> {
        let (workers, encode) = (&team.workers, self.encoder(!keys.is_empty()));
        let run = |some: &[Key]| encode(rows.format(&batch(some)), some[0] == keys[0]);
        let mut ready: Vec<Vec<u8>> = Vec::new();
        for group in keys.chunks(range_rows(team)) {
            let write = || ready.iter().try_for_each(|run| self.put(run));
            let (written, next) = workers.map_beside(write, group.chunks(RUN_ROWS), run);
            written?;
            ready = next;
        }
        ready.iter().try_for_each(|run| self.put(run))
    }

    /// Collective. Writes the rows of all processes' sorted `keys`, a range for each at a time.
    fn write_shared(
        &mut self,
        team: &Team,
        rows: &RankingRows,
        keys: &[Key],
        batch: &(dyn Fn(&[Key]) -> RowBatch + Sync),
    ) -> Result<()> {
        let (cluster, workers) = (&team.cluster, &team.workers);
        let ranges = ranges::cut(cluster, keys, self.sort, cluster.max(range_rows(team)));
        let encode = self.encoder(!ranges.is_empty());
        for (superstep, ranges) in ranges.chunks(cluster.size()).enumerate() {
            let dealt = ranges::deal(cluster, workers.map(ranges, |keys| batch(keys)));
            let (range, order) = RowBatch::merge(dealt, self.sort);
            let begins_table = superstep == 0 && cluster.is_root();
            let runs = workers.map(order.chunks(RUN_ROWS).enumerate(), |(run, positions)| {
                encode(
                    rows.format(&range.select(positions)),
                    begins_table && run == 0,
                )
            });
            cluster.funnel([runs.concat()], |runs| self.put(runs))?;
        }
        Ok(())
    }

    /// Collective. Writes the best of the rows on the processes' shortlists. It takes the same few
    /// messages on any number of them.
    pub fn write_shortlists(&mut self, cluster: &Cluster) -> Result<()> {
        if self.shortlists.is_empty() {
            return Ok(());
        }
        let (rankings, own): (Vec<_>, Vec<_>) = self.shortlists.drain(..).unzip();
        let mut of_processes = Vec::from_iter(
            cluster
                .all_gather_owned(own)
                .into_iter()
                .map(Vec::into_iter),
        );
        let write = |rows: RankingRows| {
            let batches = of_processes.iter_mut().filter_map(Iterator::next).collect();
            let (all, mut order) = RowBatch::merge(batches, Sort::Score);
            order.truncate(self.top.map_or(usize::MAX, |top| top as usize));
            if order.is_empty() {
                return Ok(());
            }
            let run = self.encoder(true)(rows.format(&all.select(&order)), true);
            self.put(&run)
        };
        cluster.agree(
            rankings
                .into_iter()
                .filter(|_| cluster.is_root())
                .try_for_each(write),
        )
    }

    /// For the next ranking, which `has_rows` or not: a function from a run's text, and whether it
    /// is the ranking's first, to its bytes in the file.
    fn encoder(&mut self, has_rows: bool) -> impl Fn(Vec<u8>, bool) -> Vec<u8> + Sync + use<> {
        // Each row of JSON begins with a comma, but for the file's first.
        let drops_comma = self.shape.layout.form == Form::Json && !self.has_rows;
        self.has_rows |= has_rows;
        let packing = self.packing;
        move |mut text, is_first| {
            text.drain(..usize::from(is_first && drops_comma));
            packing.pack(text)
        }
    }

    fn put(&mut self, rows: &[u8]) -> Result<()> {
        self.sink.as_mut().map_or(Ok(()), |sink| sink.put(rows))
    }

    /// Collective. No part replaces an earlier one before all are whole.
    pub fn finish(self, cluster: &Cluster, report: &Report) -> Result<()> {
        let accuracy = Accuracy {
            error_bound: report.error_bound,
            nodes: report.nodes,
            checksum: Accuracy::checksum(cluster.sum(self.shape.row_hashes.load(Relaxed))),
        };
        let finish = |sink: Sink| sink.finish(report, Some(accuracy));
        let file = cluster.agree(self.sink.map(finish).transpose())?;
        if let Some(parts) = &self.parts {
            parts.remove_earlier_parts(cluster)?;
        }
        cluster.agree(file.map_or(Ok(()), AtomicFile::commit))
    }
}

/// The rows that this process formats between two writes.
fn range_rows(team: &Team) -> usize {
    let wanted = RUNS_FOR_A_THREAD * team.workers.engaged() * RUN_ROWS;
    // A row takes about this much in all its forms together.
    let affordable = team.scratch.buffer_len::<[u8; 128]>(4, wanted);
    (affordable / RUN_ROWS).max(1) * RUN_ROWS
}
