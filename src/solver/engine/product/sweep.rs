//! The steps of a sweep, which change contributions a little.
//!
//! Their work is given a slice in which it must leave each row's change, rounded by the grid's
//! [`ChangeCode`]. It adds just that to the row's contribution, and so will every other host.

use std::ops::Range;

use base::error::Result;
use base::runtime::array::Array;
use base::runtime::simd::Simd;
use base::runtime::workers::carve;

use super::work::{Queries, Task, Work};
use super::{Product, colour_lens, split_colours};
use crate::engine::rows::{Rows, TileRows};
use crate::kernel::{BATCH_WIDTH, ChangeCode};

impl Product<'_, f32> {
    /// From now on, changes are rounded by this `code`. Until then they were whole.
    pub fn rounding_by(mut self, code: ChangeCode) -> Self {
        self.code = code;
        self.changes =
            Array::zeros(usize::from(self.pieces().is_some()) * self.width * self.rows.linking());
        self
    }

    /// The blocks whose changes leave together, if changes travel.
    fn pieces(&self) -> Option<&[Range<usize>]> {
        self.table.pieces().filter(|_| !self.code.is_whole())
    }

    /// Gives `shift` room for the changes of each tile of `colours`, and its contributions.
    pub fn shift<I: Send, R: Send>(
        &mut self,
        colours: Range<usize>,
        queries: impl Queries<I>,
        shift: impl Fn(Range<usize>, I, &mut [f32], &mut [f32]) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let (team, rows, width, code) = (self.team, self.rows, self.width, self.code);
        let sends_changes = self.pieces().is_some();
        if sends_changes || self.stale.end > colours.end {
            // Readers must add two changes one after the other, as their owner does.
            self.exchange(0..0)?;
        }
        (self.stale, self.has_changes) = (colours.clone(), sends_changes);
        let own = match &mut self.staged {
            Some(staged) => carve(staged, colour_lens(rows, width)),
            None => self.table.own_slots(team),
        };
        let mut work = Work::new(rows, colours.clone(), queries);
        let mut codes = split_codes(rows, colours.clone(), &mut self.changes, width);
        let tiles = split_colours(rows, colours, own, width).zip(work.by_tile());
        let placed =
            tiles.map(|((tile, own), tasks)| (tile.position, (tile, own, tasks, codes.next())));
        let simd = team.simd;
        team.workers.map_placed(
            &mut self.buffers,
            placed,
            |buffers, (tile, own, tasks, codes)| {
                let changes = &mut buffers.sums;
                changes.resize(changes.len().max(own.len()), 0.0);
                run_tasks(simd, code, &tile, tasks, [changes, own], codes, &shift);
            },
        );
        Ok(work.results())
    }

    /// Gives `relax` the sums that reach the rows of each tile of a `colour`, which the last exchange
    /// has readied, and their contributions. No sum of this colour sees the changes, which leave for
    /// the other hosts as they are made.
    pub fn update<I: Send, R: Send>(
        &mut self,
        colour: usize,
        queries: impl Queries<I>,
        relax: impl Fn(Range<usize>, I, &mut [f32], &mut [f32]) -> R + Sync,
    ) -> Vec<Vec<R>> {
        assert!(self.stale.is_empty(), "the exchange comes first");
        let (team, rows, width, code) = (self.team, self.rows, self.width, self.code);
        self.table.fill_stream(team, colour, 0);
        (self.stale, self.has_changes) = (colour..colour + 1, self.pieces().is_some());
        let all_blocks = 0..rows.blocks().len();
        let pieces = self.pieces().unwrap_or(&[all_blocks]).to_vec();

        let mut work = Work::new(rows, colour..colour + 1, queries);
        let mut tasks = work.by_tile();
        for (piece, blocks) in pieces.iter().enumerate() {
            let (table, mover, simd) = (&*self.table, self.table.mover(), team.simd);
            let earlier = rows.tiles_in(colour, 0..blocks.start).count();
            let mut staged = (self.staged.as_mut())
                .map(|staged| rows.split(colour..colour + 1, staged, width).skip(earlier));
            let mut codes =
                split_codes(rows, colour..colour + 1, &mut self.changes, width).skip(earlier);
            let placed =
                rows.tiles_in(colour, blocks.clone())
                    .zip(&mut tasks)
                    .map(|(tile, tasks)| {
                        let staged = staged.as_mut().and_then(Iterator::next);
                        let position = (tile.block - blocks.start) as f64 / blocks.len() as f64;
                        (position, (tile, tasks, staged, codes.next()))
                    });
            team.workers.map_placed(
                &mut self.buffers,
                placed,
                |buffers, (tile, tasks, staged, codes)| {
                    let sums = table.sums(&tile, buffers);
                    let own = match staged {
                        Some((_, staged)) => staged,
                        // SAFETY: each tile is taken once, and its own sums, which read it, are done.
                        None => unsafe { &mut *table.streamed_slots(&tile) },
                    };
                    run_tasks(simd, code, &tile, tasks, [sums, own], codes, &relax);
                    if let Some(move_transfers) = &mover {
                        move_transfers();
                    }
                },
            );
            drop((staged, codes));
            if piece + 1 < pieces.len() {
                self.table.send_ahead(team, colour, piece, &self.changes);
            }
        }
        drop(tasks);
        work.results()
    }
}

/// Lets each query's task `work` on its part of the `changes` and the `contributions` of a `tile`,
/// and fills in any `codes`. A query without a task has no change.
fn run_tasks<I, R>(
    simd: Simd,
    code: ChangeCode,
    tile: &TileRows,
    tasks: &mut [Task<I, R>],
    [changes, contributions]: [&mut [f32]; 2],
    mut codes: Option<&mut [u16]>,
    work: &impl Fn(Range<usize>, I, &mut [f32], &mut [f32]) -> R,
) {
    let is_batch = contributions.len() > tile.rows.len();
    if let Some(codes) = codes.as_mut().filter(|_| is_batch) {
        codes.fill(0);
    }
    for task in tasks {
        let (part, query) = (task.part(tile), task.query);
        let (changes, contributions) = (&mut changes[part.clone()], &mut contributions[part]);
        task.run(|item| {
            simd.run(
                #[inline(always)]
                || work(tile.rows.clone(), item, changes, contributions),
            )
        });
        let Some(codes) = &mut codes else { continue };
        simd.run(
            #[inline(always)]
            || {
                if is_batch {
                    for (codes, &change) in codes.chunks_exact_mut(BATCH_WIDTH).zip(&*changes) {
                        codes[query] = code.encode(change);
                    }
                } else {
                    for (slot, &change) in codes.iter_mut().zip(&*changes) {
                        *slot = code.encode(change);
                    }
                }
            },
        );
    }
}

/// The `codes` of each tile of `colours`, unless there are none.
fn split_codes<'c>(
    rows: &'c Rows,
    colours: Range<usize>,
    codes: &'c mut [u16],
    width: usize,
) -> impl Iterator<Item = &'c mut [u16]> {
    let tiles = (!codes.is_empty()).then(|| rows.split(colours, codes, width));
    tiles.into_iter().flatten().map(|(_, codes)| codes)
}
