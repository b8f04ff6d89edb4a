//! The score table. Each process sorts and formats its own rows, and they reach the file a piece at a
//! time, so no process holds the whole table.

use std::path::Path;

use super::details::{Details, Extra};
use super::merge::{Piece, RUN_ROWS, merge};
use super::order::{Key, Sort, arrange, best};
use super::parquet::NodeType;
use super::report::Report;
use super::rows::{Form, Row, Shape};
use super::sink::Sink;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::ids::Ids;
use crate::runtime::progress::{self, Unit};
use crate::storage::packing::Packing;

/// The root holds a piece from every process, and so at most this many rows.
const MERGED_ROWS: usize = 1 << 16;

pub struct ScoreTable {
    shape: Shape,
    top: Option<u64>,
    sort: Sort,
    /// What the processes do to their rows. Parquet is packed after it is encoded.
    packing: Packing,
    /// On the root only.
    sink: Option<Sink>,
    has_rows: bool,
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
        let sink = team
            .create_on_root(Some(path))?
            .map(|file| Sink::new(file, shape, Packing::of(path)));
        let packing = if shape.form == Form::Parquet {
            Packing::None
        } else {
            Packing::of(path)
        };
        Ok(Self {
            shape,
            top,
            sort,
            packing,
            sink,
            has_rows: false,
        })
    }

    /// Collective. Prepares for the rows of a graph with these own `ids`.
    pub fn begin(&mut self, Team { cluster, .. }: &Team, ids: &NodeIds) -> Result<()> {
        let node_type = match &ids.ids {
            Ids::Names(_) => NodeType::Text,
            Ids::Integers(ids)
                if cluster.any(ids.last().is_some_and(|&id| i64::try_from(id).is_err())) =>
            {
                NodeType::Unsigned
            }
            Ids::Integers(_) => NodeType::Signed,
        };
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
    ) -> Result<()> {
        let (
            Team {
                cluster, workers, ..
            },
            Self { shape, packing, .. },
        ) = (team, &*self);
        let (shape, packing) = (*shape, *packing);
        let is_short = |&top: &u64| top.saturating_mul(cluster.size() as u64) <= RUN_ROWS as u64;
        let needs_all_keys =
            self.sort == Sort::Node || shape.extras().any(|extra| extra == Extra::Rank);
        if let Some(top) = self.top.filter(is_short).filter(|_| !needs_all_keys) {
            let own = format(
                shape,
                query,
                ids,
                details,
                &[],
                &best(&scores, ids.first, top as usize),
            );
            let pieces = cluster.all_gather_owned(own);
            return cluster.agree(self.put_best(&pieces, top as usize));
        }
        let keys = arrange(team, &scores, ids.first, self.top, self.sort);
        drop(scores);
        let mut all_places = Vec::new();
        if shape.extras().any(|extra| extra == Extra::Rank) {
            all_places = cluster
                .concatenate(&Vec::from_iter(keys.iter().map(|key| key.place())))
                .0;
            all_places.sort();
        }
        let first_with_rows = cluster.first((!keys.is_empty()).then_some(cluster.process()));
        let skip = usize::from(shape.form == Form::Json && !self.has_rows);
        self.has_rows |= first_with_rows.is_some();
        if !shape.has_queries {
            progress::begin("writing", Unit::Rows, keys.len() as u64);
        }

        let ideal_rows = (MERGED_ROWS / cluster.size()).clamp(1 << 8, RUN_ROWS);
        let piece_rows = team
            .scratch
            .buffer_len::<[u8; 64]>(16 * workers.threads() + cluster.size(), ideal_rows);
        let waves = |each| {
            keys.chunks(each * workers.engaged() * piece_rows)
                .map(|wave| wave.chunks(piece_rows))
        };
        let format = |keys: &[Key]| format(shape, query, ids, details, &all_places, keys);
        let own_skip = if first_with_rows == Some(cluster.process()) {
            skip
        } else {
            0
        };
        let packed = |some: &[Key]| {
            let mut text = format(some).text;
            text.drain(..if some[0] == keys[0] { own_skip } else { 0 });
            packing.pack(text)
        };
        let mut put = |rows: &[u8]| self.sink.as_mut().map_or(Ok(()), |sink| sink.put(rows));
        match (cluster.size(), self.sort) {
            (1, _) if packing == Packing::None || piece_rows == RUN_ROWS => {
                // One thread writes a wave while the others begin to format the next.
                let mut put_all =
                    |pieces: Vec<Vec<u8>>| pieces.iter().try_for_each(|piece| put(piece));
                let mut ready = Vec::new();
                for wave in waves(4) {
                    let (written, next) = workers.map_beside(|| put_all(ready), wave, packed);
                    ready = written.map(|()| next)?;
                }
                put_all(ready)
            }
            // Short waves are ready by the time that the root asks for them.
            (_, Sort::Node) if packing == Packing::None => {
                cluster.funnel(waves(1).flat_map(|wave| workers.map(wave, packed)), put)
            }
            (_, sort) => {
                // With equal places, one process's rows follow another's.
                let placed = |mut piece: Piece| {
                    piece
                        .rows
                        .iter_mut()
                        .filter(|_| sort == Sort::Node)
                        .for_each(|[place, _]| *place = 0);
                    piece
                };
                merge(
                    cluster,
                    waves(1)
                        .flat_map(|wave| workers.map(wave, format))
                        .map(placed),
                    packing,
                    skip,
                    put,
                )
            }
        }
    }

    /// Writes the `top` best of the rows that the processes offer. It takes the same few messages on any number of them.
    fn put_best(&mut self, pieces: &[Piece], top: usize) -> Result<()> {
        let mut rows = Vec::from_iter(pieces.iter().flat_map(Piece::placed_rows));
        // Of equal scores, the lower process has the earlier node.
        rows.sort_by_key(|&(place, _)| place);
        let skip = usize::from(self.shape.form == Form::Json && !self.has_rows);
        let text = Vec::from_iter(
            rows.iter()
                .take(top)
                .flat_map(|(_, text)| *text)
                .skip(skip)
                .copied(),
        );
        self.has_rows |= !text.is_empty();
        match &mut self.sink {
            Some(sink) if !text.is_empty() => sink.put(&self.packing.pack(text)),
            _ => Ok(()),
        }
    }

    pub fn finish(self, report: &Report) -> Result<()> {
        self.sink.map_or(Ok(()), |sink| sink.finish(report))
    }
}

/// `all_places` has the place of every row of the ranking, in order, if the rows have ranks.
fn format(
    shape: Shape,
    query: &str,
    ids: &NodeIds,
    details: &Details,
    all_places: &[u64],
    keys: &[Key],
) -> Piece {
    // In score order each id is a cache miss. In a loop of their own, the misses overlap.
    let places = keys.iter().map(|key| key.node() - ids.first);
    let nodes = match ids.ids.first_of_run() {
        Some(first) => Ids::Integers(places.map(|place| first + place as u64).collect()),
        None => ids.ids.select(places),
    };
    let (mut piece, mut digits) = (
        Piece {
            rows: Vec::with_capacity(keys.len()),
            text: Vec::with_capacity(36 * keys.len()),
        },
        itoa::Buffer::new(),
    );
    let (mut score_digits, mut at) = (zmij::Buffer::new(), 0);
    // Ties are common, and the score's digits are most of a row's work.
    for tied in keys.chunk_by(|first, second| first.place() == second.place()) {
        let score_text = if shape.form == Form::Parquet {
            ""
        } else {
            score_digits.format_finite(tied[0].score())
        };
        for key in tied {
            let (own, mut extras) = (key.node() - ids.first, [0; 3]);
            let label = if shape.has_labels {
                details.labels.get(own)
            } else {
                &[]
            };
            for (extra, value) in shape.extras().zip(&mut extras) {
                *value = match extra {
                    Extra::Rank => {
                        1 + all_places.partition_point(|&place| place < key.place()) as u64
                    }
                    Extra::InDegree => details.in_degrees[own],
                    Extra::OutDegree => details.out_degrees[own],
                };
            }
            let (query, node) = (query.as_bytes(), nodes.text(at, &mut digits));
            let row = Row {
                query,
                node,
                is_integer: nodes.is_numeric(),
                score: key.score(),
                score_text,
                extras,
                label,
            };
            shape.write(row, &mut piece.text);
            piece.rows.push([key.place(), piece.text.len() as u64]);
            at += 1;
        }
    }
    progress::advance(keys.len());
    piece
}
