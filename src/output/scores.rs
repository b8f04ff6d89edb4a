//! The score table. Each process sorts and formats its own rows, and the root merges them a piece
//! at a time, so no process holds the whole table.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};
use std::path::Path;

use super::order::{Key, Sort, arrange};
use super::rows::Form;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::labels::Labels;
use crate::output::report::Report;
use crate::storage::atomic_file::AtomicFile;

const PIECE_ROWS: usize = 1 << 13;

const WRITE_BYTES: usize = 1 << 18;

/// Formatted rows, each with its place in the order and where it ends in the text.
#[derive(Default)]
struct Piece {
    rows: Vec<[u64; 2]>,
    text: Vec<u8>,
}

pub struct ScoreTable {
    form: Form,
    /// On the root only.
    file: Option<AtomicFile>,
    has_rows: bool,
}

impl ScoreTable {
    /// Collective.
    pub fn create(team: &Team, path: &Path) -> Result<Self> {
        let file = team.cluster.is_root().then(|| AtomicFile::create(path).map(AtomicFile::packed));
        Ok(Self { form: Form::of(path), file: team.cluster.agree(file.transpose())?, has_rows: false })
    }

    /// Collective. Writes the `top` best rows, or all.
    pub fn write(
        &mut self,
        team: &Team,
        labels: &Labels,
        scores: Vec<f64>,
        top: Option<u64>,
        sort: Sort,
    ) -> Result<()> {
        let (cluster, form) = (&team.cluster, self.form);
        cluster.agree(self.file.as_mut().map_or(Ok(()), |file| file.write(form.header())))?;
        let keys = arrange(team, scores, labels.first, top, sort);
        let piece_rows = team.scratch.buffer_len::<[u8; 64]>(16 * team.workers.threads() + cluster.size(), PIECE_ROWS);
        let waves = |each| keys.chunks(each * team.workers.engaged() * piece_rows).map(|wave| wave.chunks(piece_rows));
        let format = |keys: &[Key]| format(form, labels, keys);
        if cluster.size() == 1 {
            // One thread writes a wave while the others begin to format the next.
            let mut put_all = |pieces: Vec<Piece>| pieces.iter().try_for_each(|piece| self.put(&piece.text));
            let mut ready = Vec::new();
            for wave in waves(4) {
                let (written, next) = team.workers.map_beside(|| put_all(ready), wave, format);
                ready = written.map(|()| next)?;
            }
            return put_all(ready);
        }
        // Short waves are ready by the time that the root asks for them.
        let pieces = waves(1).flat_map(|wave| team.workers.map(wave, format));
        if sort == Sort::Node {
            cluster.funnel(pieces.map(|piece| piece.text), |text| self.put(text))
        } else if cluster.is_root() {
            cluster.agree(self.merge(team, pieces))
        } else {
            for piece in pieces.chain([Piece::default()]) {
                cluster.send(0, &piece.rows);
                cluster.send(0, &piece.text);
            }
            cluster.agree(Ok(()))
        }
    }

    /// Ends the table, and returns the root's file, ready to commit. A JSON table ends with the report.
    pub fn finish(mut self, report: &Report) -> Result<Option<AtomicFile>> {
        if let (Form::Json, Some(file)) = (self.form, &mut self.file) {
            file.write(&[b"\n  ],", &report_json(report)[1..]].concat())?;
        }
        Ok(self.file)
    }

    /// After a failure it still takes every piece, so that no process is left waiting.
    fn merge(&mut self, team: &Team, mut own: impl Iterator<Item = Piece>) -> Result<()> {
        let mut next_piece = |process| match process {
            0 => own.next().unwrap_or_default(),
            _ => Piece { rows: team.cluster.receive(process), text: team.cluster.receive(process) },
        };
        let mut pieces: Vec<(Piece, usize)> =
            (0..team.cluster.size()).map(|process| (next_piece(process), 0)).collect();
        // Of equal scores, the lower process has the earlier node.
        let front = |(process, (piece, _)): (usize, &(Piece, usize))| Some(Reverse((piece.rows.first()?[0], process)));
        let mut fronts: BinaryHeap<_> = pieces.iter().enumerate().filter_map(front).collect();
        let (mut merged, mut outcome) = (Vec::new(), Ok(()));
        while let Some(mut best) = fronts.peek_mut() {
            let Reverse((_, process)) = *best;
            let (piece, row) = &mut pieces[process];
            let start = row.checked_sub(1).map_or(0, |before| piece.rows[before][1]);
            merged.extend_from_slice(&piece.text[start as usize..piece.rows[*row][1] as usize]);
            *row += 1;
            if *row == piece.rows.len() {
                (*piece, *row) = (next_piece(process), 0);
            }
            match piece.rows.get(*row) {
                Some(&[place, _]) => best.0.0 = place,
                None => drop(PeekMut::pop(best)),
            }
            if merged.len() >= WRITE_BYTES {
                outcome = outcome.and_then(|()| self.put(&merged));
                merged.clear();
            }
        }
        outcome.and_then(|()| self.put(&merged))
    }

    fn put(&mut self, rows: &[u8]) -> Result<()> {
        let drops_comma = !std::mem::replace(&mut self.has_rows, true) && self.form == Form::Json && !rows.is_empty();
        self.file.as_mut().map_or(Ok(()), |file| file.write(&rows[usize::from(drops_comma)..]))
    }
}

pub fn report_json(report: &Report) -> Vec<u8> {
    let mut json = serde_json::to_vec_pretty(report).expect("a report is plain data");
    json.push(b'\n');
    json
}

fn format(form: Form, labels: &Labels, keys: &[Key]) -> Piece {
    // In score order each name is a cache miss. In loops of their own, the misses overlap.
    let names: Vec<&[u8]> = keys.iter().map(|key| labels.names.get(key.node() - labels.first)).collect();
    std::hint::black_box(names.iter().fold(0, |seen, name| seen | name.first().unwrap_or(&0)));
    let mut piece = Piece { rows: Vec::with_capacity(keys.len()), text: Vec::with_capacity(32 * keys.len()) };
    for (key, name) in keys.iter().zip(names) {
        form.row(name, labels.order.numeric, key.score(), &mut piece.text);
        piece.rows.push([key.place(), piece.text.len() as u64]);
    }
    piece
}
