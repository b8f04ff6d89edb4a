//! Multiplying by the graph's matrix: all that the solver asks of an engine.

use std::ops::Range;

use super::rows::{Rows, TileRows, map_tiles};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::simd::Simd;

/// How a product's sums are taken.
#[derive(Clone, Copy)]
pub(super) struct Summation {
    pub simd: Simd,
    pub grid: Grid,
    /// How many rankings share the table: one, or a batch.
    pub width: usize,
}

impl Summation {
    /// What the edges of a `tile` of `matrix` bring from `table`.
    pub fn pull<'b, C: Contribution>(
        self,
        matrix: &Matrix,
        tile: usize,
        table: &[C],
        buffer: &'b mut Vec<C>,
    ) -> &'b mut [C] {
        if self.width == 1 {
            matrix.multiply(self.simd, tile, table, self.grid, buffer)
        } else {
            matrix.multiply_batch(self.simd, tile, table, self.grid, buffer)
        }
    }
}

/// An engine's table of contributions, and its way to share them.
pub(super) trait Exchange<C>: Sync {
    /// For each colour, the slots of the own rows.
    fn own_slots(&mut self) -> Vec<&mut [C]>;

    /// Collective. Makes the own contributions of `colours` known to whoever needs them.
    fn exchange(&mut self, team: &Team, colours: Range<usize>) -> Result<()>;

    /// What reaches each row of `tile`. It is put into `buffer`.
    fn sums<'b>(&self, tile: usize, buffer: &'b mut Vec<C>) -> &'b mut [C];
}

/// The buffers for any number of multiplications. For a batch, a slot holds a contribution for each
/// query side by side, and a tile's sums come one query after another.
pub struct Product<'a, C> {
    team: &'a Team,
    rows: &'a Rows,
    width: usize,
    engine: Box<dyn Exchange<C> + 'a>,
    /// One for each thread.
    buffers: Vec<Vec<C>>,
}

impl<'a, C: Contribution> Product<'a, C> {
    pub(super) fn new(
        team: &'a Team,
        rows: &'a Rows,
        width: usize,
        engine: Box<dyn Exchange<C> + 'a>,
    ) -> Self {
        Self {
            team,
            rows,
            width,
            engine,
            buffers: team.workers.each(Vec::new),
        }
    }

    /// Collective. Lets `fill` put the contributions of each tile of `colours` into their slots,
    /// and merges the processes' tables. Mark `fill` `#[inline(always)]`, so that it is vectorised.
    pub fn publish(
        &mut self,
        colours: Range<usize>,
        fill: impl Fn(Range<usize>, &mut [C]) + Sync,
    ) -> Result<()> {
        let (rows, width) = (self.rows, self.width);
        let own_slots = self.engine.own_slots().into_iter().enumerate();
        let tiles = own_slots
            .filter(|(colour, _)| colours.contains(colour))
            .flat_map(|(colour, mut slots)| {
                let tiles = rows.tiles(colour..colour + 1);
                tiles.map(move |tile| {
                    let own = slots.split_off_mut(..width * tile.rows.len());
                    (tile, own.unwrap_or_default())
                })
            });
        map_tiles(
            self.team,
            tiles,
            #[inline(always)]
            |(tile, slots)| fill(tile.rows, slots),
        );
        self.engine.exchange(self.team, colours)
    }

    /// Gives `take` each of `tiles`, what comes with it, and the sums that reach its rows. The
    /// results come in any order. Mark `take` `#[inline(always)]`, so that it is vectorised.
    pub fn multiply<I: Send, R: Send>(
        &mut self,
        tiles: impl Iterator<Item = (TileRows, I)>,
        take: impl Fn(Range<usize>, I, &mut [C]) -> R + Sync,
    ) -> Vec<R> {
        let (engine, simd) = (&*self.engine, self.team.simd);
        let placed = tiles.map(|item| (item.0.place, item));
        self.team
            .workers
            .map_placed(&mut self.buffers, placed, |buffer, (tile, item)| {
                let sums = engine.sums(tile.tile, buffer);
                simd.run(
                    #[inline(always)]
                    || take(tile.rows, item, sums),
                )
            })
    }
}
