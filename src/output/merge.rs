//! Merging the processes' sorted rows at the root, a piece at a time. The merged text goes round
//! the processes again to be compressed, which would otherwise take the root longer than all the
//! rest.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::storage::packing::Packing;

/// The rows that are compressed together. It is the same on any number of processes, and so are the
/// bytes.
pub const RUN_ROWS: usize = 1 << 13;

/// What the root asks of another process.
const NEXT_PIECE: u8 = 0;
const PACK: u8 = 1;
const RETURN_PACKED: u8 = 2;
const DONE: u8 = 3;

/// Formatted rows, each with its position in the order and where it ends in the text.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Piece {
    pub rows: Vec<[u64; 2]>,
    pub text: Vec<u8>,
}

impl Piece {
    pub fn placed_rows(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let starts = std::iter::once(0).chain(self.rows.iter().map(|&[_, end]| end));
        self.rows
            .iter()
            .zip(starts)
            .map(|(&[position, end], start)| (position, &self.text[start as usize..end as usize]))
    }
}

/// Collective. The root gives `put` all processes' rows in order, packed, without their first
/// `skip` bytes.
pub fn merge(
    cluster: &Cluster,
    own: impl Iterator<Item = Piece>,
    packing: Packing,
    skip: usize,
    put: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    if !cluster.is_root() {
        serve(cluster, own, packing);
        return cluster.agree(Ok(()));
    }
    let mut runs = Runs {
        cluster,
        packing,
        skip,
        put,
        away: VecDeque::new(),
        dealt: 0,
        outcome: Ok(()),
    };
    merge_into(cluster, own, |run| runs.add(run));
    runs.collect_down_to(0);
    (1..cluster.size()).for_each(|peer| cluster.send(peer, &[DONE]));
    cluster.agree(runs.outcome)
}

fn serve(cluster: &Cluster, mut own: impl Iterator<Item = Piece>, packing: Packing) {
    let (mut ready, mut packed) = (own.next(), Vec::new());
    loop {
        match cluster.receive::<u8>(0)[..] {
            [NEXT_PIECE] => {
                let Piece { rows, text } = ready.unwrap_or_default();
                cluster.send(0, &rows);
                cluster.send(0, &text);
                ready = own.next();
            }
            [PACK] => packed = packing.pack(cluster.receive(0)),
            [RETURN_PACKED] => cluster.send(0, &packed),
            _ => return,
        }
    }
}

fn merge_into(
    cluster: &Cluster,
    mut own: impl Iterator<Item = Piece>,
    mut take: impl FnMut(&[u8]),
) {
    let mut next_piece = |process| match process {
        0 => own.next().unwrap_or_default(),
        _ => {
            cluster.send(process, &[NEXT_PIECE]);
            Piece {
                rows: cluster.receive(process),
                text: cluster.receive(process),
            }
        }
    };
    let mut pieces: Vec<(Piece, usize)> = (0..cluster.size())
        .map(|process| (next_piece(process), 0))
        .collect();
    // Of equal scores, the lower process has the earlier node.
    let front = |(process, (piece, _)): (usize, &(Piece, usize))| {
        Some(Reverse((piece.rows.first()?[0], process)))
    };
    let mut fronts: BinaryHeap<_> = pieces.iter().enumerate().filter_map(front).collect();
    let (mut run, mut merged) = (Vec::new(), 0usize);
    while let Some(mut best) = fronts.peek_mut() {
        let Reverse((position, process)) = *best;
        let (piece, row) = &mut pieces[process];
        // Ties are common, and one process's stand together.
        let rest = piece.rows[*row..].iter().take(RUN_ROWS - merged % RUN_ROWS);
        let tied = rest.take_while(|&&[other, _]| other == position).count();
        let start = row.checked_sub(1).map_or(0, |before| piece.rows[before][1]);
        *row += tied;
        run.extend_from_slice(&piece.text[start as usize..piece.rows[*row - 1][1] as usize]);
        if *row == piece.rows.len() {
            (*piece, *row) = (next_piece(process), 0);
        }
        match piece.rows.get(*row) {
            Some(&[position, _]) => best.0.0 = position,
            None => drop(PeekMut::pop(best)),
        }
        merged += tied;
        if merged.is_multiple_of(RUN_ROWS) {
            take(&run);
            run.clear();
        }
    }
    if !run.is_empty() {
        take(&run);
    }
}

/// The merged text on its way to the file. After a failure it goes on, so that no process is left
/// waiting.
struct Runs<'a, P> {
    cluster: &'a Cluster,
    packing: Packing,
    skip: usize,
    put: P,
    /// The process that has each run, and the run if that is the root.
    away: VecDeque<(usize, Vec<u8>)>,
    dealt: usize,
    outcome: Result<()>,
}

impl<P: FnMut(&[u8]) -> Result<()>> Runs<'_, P> {
    fn add(&mut self, run: &[u8]) {
        let run = &run[std::mem::take(&mut self.skip)..];
        if self.packing == Packing::None {
            return self.write(run);
        }
        self.collect_down_to(self.cluster.size() - 1);
        self.dealt += 1;
        let process = self.dealt % self.cluster.size();
        if process > 0 {
            self.cluster.send(process, &[PACK]);
            self.cluster.send(process, run);
        }
        self.away.push_back((
            process,
            if process == 0 {
                self.packing.pack(run.into())
            } else {
                Vec::new()
            },
        ));
    }

    fn collect_down_to(&mut self, most: usize) {
        while self.away.len() > most
            && let Some((process, mut packed)) = self.away.pop_front()
        {
            if process > 0 {
                self.cluster.send(process, &[RETURN_PACKED]);
                packed = self.cluster.receive(process);
            }
            self.write(&packed);
        }
    }

    fn write(&mut self, bytes: &[u8]) {
        if self.outcome.is_ok() {
            self.outcome = (self.put)(bytes);
        }
    }
}
