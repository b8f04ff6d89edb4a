//! The score table. Each process sorts and formats its own rows, and they reach the file a piece at
//! a time, so no process holds the whole table.

use std::path::Path;
use std::sync::Arc;

use super::details::{Details, Extra};
use super::merge::{Piece, RUN_ROWS, merge};
use super::order::{Key, Sort, arrange, best_keys};
use super::parquet::NodeType;
use super::ranking_rows::{LogScale, RankingRows, Shape};
use super::ranks::Ranks;
use super::report::{Report, to_json};
use super::rows::Form;
use super::sink::Sink;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::input::values::Accuracy;
use crate::runtime::progress::{self, Unit};
use crate::storage::packing::Packing;

/// The root holds a piece from every process, and so at most this many rows.
const MERGED_ROWS: usize = 1 << 16;

/// The best rows of this many rankings are gathered together, so that they share the messages.
const GATHERED_RANKINGS: usize = 8;

pub struct ScoreTable {
    shape: Arc<Shape>,
    top: Option<u64>,
    sort: Sort,
    /// What the processes do to their rows. What is not text is packed after it is encoded.
    packing: Packing,
    /// On the root only.
    sink: Option<Sink>,
    has_rows: bool,
    /// This process's best rows of each ranking that is not yet written.
    shortlists: Vec<Piece>,
}

impl ScoreTable {
    /// Collective. It will have the `top` best rows of each ranking, or all.
    pub fn create(
        team: &Team,
        path: &Path,
        shape: Shape,
        top: Option<u64>,
        sort: Sort,
    ) -> Result<Self> {
        let sink = Sink::create(team, path, &shape.layout)?;
        let packing = if shape.layout.form.is_text() {
            Packing::of(path)
        } else {
            Packing::None
        };
        Ok(Self {
            shape: shape.into(),
            top,
            sort,
            packing,
            sink,
            has_rows: false,
            shortlists: Vec::new(),
        })
    }

    /// Collective. Prepares for the rows of a graph with these own `ids`.
    pub fn begin(&mut self, Team { cluster, .. }: &Team, ids: &NodeIds) -> Result<()> {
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
        let Team { cluster, .. } = team;
        let (shape, bound) = (self.shape.clone(), report.error_bound);
        let has_ranks = shape.extras.contains(&Extra::Rank);
        let mut rows = RankingRows {
            shape: &shape,
            nodes: report.nodes,
            log_scale: if shape.extras.contains(&Extra::LogScale) {
                LogScale::of(cluster, &scores, bound)
            } else {
                LogScale::default()
            },
            query,
            ids,
            details,
            ranks: Ranks::default(),
        };
        if let Some(top) = self.top
            && top.saturating_mul(cluster.size() as u64) <= RUN_ROWS as u64
            && self.sort == Sort::Score
            && !has_ranks
        {
            self.shortlists
                .push(rows.format(&best_keys(&scores, ids.first, top as usize)));
            if cluster.size() == 1 || self.shortlists.len() == GATHERED_RANKINGS {
                self.write_shortlists(cluster)?;
            }
            return Ok(());
        }
        let keys = arrange(team, &scores, ids.first, self.top, self.sort);
        drop(scores);
        if has_ranks {
            let own = Vec::from_iter(keys.iter().map(|key| key.score()));
            rows.ranks = Ranks::new(cluster.concatenate(&own).0, bound);
        }
        self.write_in_pieces(team, &rows, &keys)
    }

    /// Collective. Writes the rows that the processes' sorted `keys` stand for.
    fn write_in_pieces(&mut self, team: &Team, rows: &RankingRows, keys: &[Key]) -> Result<()> {
        let Team {
            cluster, workers, ..
        } = team;
        let (packing, sort) = (self.packing, self.sort);
        let first_with_rows = cluster.first((!keys.is_empty()).then_some(cluster.process()));
        let skip = self.leading_comma();
        let own_skip = if first_with_rows == Some(cluster.process()) {
            skip
        } else {
            0
        };
        self.has_rows |= first_with_rows.is_some();
        if !self.shape.has_queries {
            progress::begin("writing", Unit::Rows, keys.len() as u64);
        }

        let ideal_rows = (MERGED_ROWS / cluster.size()).clamp(1 << 8, RUN_ROWS);
        let live_pieces = 16 * workers.threads() + cluster.size();
        let piece_rows = team.scratch.buffer_len::<[u8; 64]>(live_pieces, ideal_rows);
        // In a group, each thread formats this many pieces.
        let groups = |pieces: usize| {
            let groups = keys.chunks(pieces * workers.engaged() * piece_rows);
            groups.map(|group| group.chunks(piece_rows))
        };
        let packed = |some: &[Key]| {
            let mut text = rows.format(some).text;
            if some[0] == keys[0] {
                text.drain(..own_skip);
            }
            packing.pack(text)
        };
        let mut put = |rows: &[u8]| self.sink.as_mut().map_or(Ok(()), |sink| sink.put(rows));

        if cluster.size() == 1 && (packing == Packing::None || piece_rows == RUN_ROWS) {
            // One thread writes a group while the others begin to format the next.
            let mut put_all = |pieces: Vec<Vec<u8>>| pieces.iter().try_for_each(|piece| put(piece));
            let mut ready = Vec::new();
            for group in groups(4) {
                let (written, next) = workers.map_beside(|| put_all(ready), group, packed);
                written?;
                ready = next;
            }
            put_all(ready)
        } else if sort == Sort::Node && packing == Packing::None {
            // Short groups are ready by the time that the root asks for them.
            cluster.funnel(groups(1).flat_map(|group| workers.map(group, packed)), put)
        } else {
            let placed = |some: &[Key]| {
                let mut piece = rows.format(some);
                if sort == Sort::Node {
                    // With equal positions, one process's rows follow another's.
                    piece
                        .rows
                        .iter_mut()
                        .for_each(|[position, _]| *position = 0);
                }
                piece
            };
            let pieces = groups(1).flat_map(|group| workers.map(group, placed));
            merge(cluster, pieces, packing, skip, put)
        }
    }

    /// Collective. Writes the best of the rows on the processes' shortlists. It takes the same few
    /// messages on any number of them.
    pub fn write_shortlists(&mut self, cluster: &Cluster) -> Result<()> {
        let rankings = self.shortlists.len();
        if rankings == 0 {
            return Ok(());
        }
        let shortlists = cluster.all_gather_owned(std::mem::take(&mut self.shortlists));
        let write = |ranking| self.put_best(shortlists.iter().map(|own| &own[ranking]));
        cluster.agree((0..rankings).try_for_each(write))
    }

    fn put_best<'a>(&mut self, shortlists: impl Iterator<Item = &'a Piece>) -> Result<()> {
        let mut rows = Vec::from_iter(shortlists.flat_map(Piece::placed_rows));
        // Of equal scores, the lower process has the earlier node.
        rows.sort_by_key(|&(position, _)| position);
        rows.truncate(self.top.map_or(usize::MAX, |top| top as usize));
        let bytes = rows.iter().flat_map(|(_, text)| *text);
        let text = Vec::from_iter(bytes.skip(self.leading_comma()).copied());
        self.has_rows |= !text.is_empty();
        match &mut self.sink {
            Some(sink) if !text.is_empty() => sink.put(&self.packing.pack(text)),
            _ => Ok(()),
        }
    }

    /// The bytes to skip before the next row. Each row of JSON begins with a comma, but for the
    /// first.
    fn leading_comma(&self) -> usize {
        usize::from(self.shape.layout.form == Form::Json && !self.has_rows)
    }

    pub fn finish(self, report: &Report) -> Result<()> {
        let accuracy = Accuracy {
            error_bound: report.error_bound,
            nodes: report.nodes,
        };
        self.sink
            .map_or(Ok(()), |sink| sink.finish(&to_json(report), Some(accuracy)))
    }
}
