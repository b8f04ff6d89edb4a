//! Multiplying by the graph's matrix: all that the solver asks of an engine.
//!
//! A [`Product`] holds a contribution for each linking row, and for each *query*: a ranking of its
//! own, of which a batch has several. The solver hands it work for each query, with an item for
//! each tile, and gets back each query's results. Mark such work `#[inline(always)]`, so that it is
//! compiled for this processor's vector units.

mod sweep;
mod work;

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::simd;
use base::runtime::workers::carve;

use self::work::{Queries, Work};
use super::rows::{Rows, TileRows, map_tiles};
use crate::kernel::{BATCH_WIDTH, ChangeCode, Contribution, Summation};

/// An engine's table of contributions, and its way to share them. In a batch, a slot holds a
/// contribution for each query side by side. The methods that take a team are collective.
pub(super) trait ContributionTable<C: Contribution>: Sync {
    /// For each linking group, the slots of the own rows.
    fn own_slots(&mut self, team: &Team) -> Vec<&mut [C]>;

    /// Makes the `news` known to whoever needs it, and readies the sums of the groups that are `due`.
    fn exchange(&mut self, team: &Team, news: News, due: Range<usize>) -> Result<()>;

    /// Where a sweep's changes travel in place of its values: the own blocks of each piece in which
    /// a colour's leave.
    fn pieces(&self) -> Option<&[Range<usize>]> {
        None
    }

    /// Lets the `changes` of one `piece` of a `colour` leave ahead of the exchange.
    fn send_ahead(&mut self, _: &Team, _colour: usize, _piece: usize, _changes: &[u16]) {}

    /// A function for any thread to call between tiles, so that what was sent ahead moves on.
    fn mover(&self) -> Option<Box<dyn Fn() + Sync>> {
        None
    }

    /// Whether the sums come from a stream, which [`Self::fill_stream`] fills for one group at a
    /// time. A tile then reads no slots but its own block's.
    fn is_streamed(&self) -> bool {
        false
    }

    /// In how many parts the stream takes a group. A sweep's has only one.
    fn stream_parts(&self) -> usize {
        1
    }

    /// Returns the own blocks in that `part`, if there is a stream.
    fn fill_stream(&mut self, _: &Team, _group: usize, _part: usize) -> Option<Range<usize>> {
        None
    }

    /// What the settled layers that have been exchanged bring to each row. In each tile, one query follows
    /// another. It is empty before the first.
    fn settled_inflow(&self) -> &[C] {
        &[]
    }

    /// What reaches each row of `tile`, one query after another.
    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C];

    /// The slots of a linking `tile`, of a table that is streamed. No other tile of its colour
    /// reads them once the stream is filled.
    fn streamed_slots(&self, _: &TileRows) -> *mut [C] {
        unreachable!("the table is not streamed")
    }
}

/// The own contributions that have changed since the last exchange.
pub(super) struct News<'a> {
    pub groups: Range<usize>,
    /// If a sweep has changed them, the [`ChangeCode`] of each linking row. A batch's stand side by
    /// side.
    pub changes: Option<&'a [u16]>,
}

/// One thread's room for the work on a tile.
pub(super) struct ProductBuffers<C: Contribution> {
    pub sums: Vec<C>,
    /// The contributions of the tile's block.
    pub near: Vec<C>,
    /// What the rows have from the edges that they do not pull, not yet rounded.
    pub far: Array<C::Sum>,
}

impl<C: Contribution> ProductBuffers<C> {
    pub fn new() -> Self {
        Self {
            sums: Vec::new(),
            near: Vec::new(),
            far: Array::default(),
        }
    }
}

/// The methods are collective.
pub struct Product<'a, C: Contribution> {
    team: &'a Team,
    rows: &'a Rows,
    width: usize,
    code: ChangeCode,
    table: Box<dyn ContributionTable<C> + 'a>,
    /// The own contributions, where they cannot be changed in the table itself: other threads may
    /// be reading it, or its queries stand side by side. In each tile, one query follows another.
    staged: Option<Array<C>>,
    /// For each linking row, the code of its last change. Empty unless changes travel.
    changes: Array<u16>,
    /// The groups that have changed since they were last exchanged.
    stale: Range<usize>,
    /// Whether `changes` say how.
    has_changes: bool,
    buffers: Vec<ProductBuffers<C>>,
}

impl<'a, C: Contribution> Product<'a, C> {
    pub(super) fn new(
        team: &'a Team,
        rows: &'a Rows,
        Summation { grid, width, .. }: Summation,
        table: Box<dyn ContributionTable<C> + 'a>,
    ) -> Self {
        // An exact pass changes no contribution while it multiplies.
        let is_direct = width == 1 && (C::IS_EXACT || table.is_streamed());
        Self {
            team,
            rows,
            width,
            table,
            staged: (!is_direct).then(|| Array::zeros(width * rows.linking())),
            code: ChangeCode::whole(grid),
            changes: Array::default(),
            stale: 0..0,
            has_changes: false,
            buffers: team.workers.each(ProductBuffers::new),
        }
    }

    /// Lets `change` set the contributions of each tile of some linking `groups`.
    pub fn rewrite<I: Send, R: Send>(
        &mut self,
        groups: Range<usize>,
        queries: impl Queries<I>,
        change: impl Fn(Range<usize>, I, &mut [C]) -> R + Sync,
    ) -> Vec<Vec<R>> {
        let (team, rows, width) = (self.team, self.rows, self.width);
        (self.stale, self.has_changes) = (groups.clone(), false);
        let mut work = Work::new(rows, groups.clone(), queries);
        let tiles = split_colours(rows, groups, self.own_contributions(), width);
        map_tiles(
            team,
            tiles.zip(work.by_tile()),
            #[inline(always)]
            |((tile, contributions), tasks)| {
                for task in tasks {
                    let contributions = &mut contributions[task.part(&tile)];
                    task.run(
                        #[inline(always)]
                        |item| change(tile.rows.clone(), item, contributions),
                    );
                }
            },
        );
        work.results()
    }

    /// A way to read the contributions of any linking tile in one `query`.
    pub fn contributions<'s>(
        &'s mut self,
        query: usize,
    ) -> impl Fn(&TileRows) -> &'s [C] + Sync + use<'s, 'a, C> {
        let (rows, width) = (self.rows, self.width);
        let colours = Vec::from_iter(self.own_contributions().into_iter().map(|slots| &*slots));
        move |tile| {
            let first = width * rows.in_group(tile).start + query * tile.rows.len();
            &colours[tile.group][first..][..tile.rows.len()]
        }
    }

    /// A way to read what the settled layers so far bring to any tile in one `query`. Before the first is
    /// exchanged, that is empty.
    pub fn settled_inflow<'s>(
        &'s self,
        query: usize,
    ) -> impl Fn(&TileRows) -> &'s [C] + Sync + use<'s, C> {
        let (inflow, width) = (self.table.settled_inflow(), self.width);
        move |tile| {
            let first = width * tile.rows.start + query * tile.rows.len();
            inflow
                .get(first..first + tile.rows.len())
                .unwrap_or_default()
        }
    }

    /// The merge: makes what has changed known to every host that reads it. Afterwards the sums of
    /// the groups that are `due` may be taken.
    pub fn exchange(&mut self, due: Range<usize>) -> Result<()> {
        let (team, rows, width) = (self.team, self.rows, self.width);
        let stale = std::mem::take(&mut self.stale);
        if let Some(staged) = self.staged.as_ref().filter(|_| !stale.is_empty()) {
            map_tiles(
                team,
                split_colours(rows, stale.clone(), self.table.own_slots(team), width),
                #[inline(always)]
                |(tile, slots)| {
                    let staged = &staged[width * tile.rows.start..width * tile.rows.end];
                    if width == 1 {
                        simd::copy(staged, slots)
                    } else {
                        interleave(staged, slots)
                    }
                },
            );
        }
        let news = News {
            groups: stale,
            changes: self.has_changes.then_some(&self.changes),
        };
        self.table.exchange(team, news, due)
    }

    /// Gives `take` the sums that reach the rows of each tile of `groups`, which the last exchange
    /// has readied.
    pub fn multiply<I: Send, R: Send>(
        &mut self,
        groups: Range<usize>,
        queries: impl Queries<I>,
        take: impl Fn(Range<usize>, I, &mut [C]) -> R + Sync,
    ) -> Vec<Vec<R>> {
        assert!(self.stale.is_empty(), "the exchange comes first");
        let (team, rows, simd) = (self.team, self.rows, self.team.simd);
        let mut work = Work::new(rows, groups.clone(), queries);
        let mut tasks = work.by_tile();
        let at_once = if self.table.is_streamed() {
            1
        } else {
            groups.len()
        };
        let parts = self.table.stream_parts();
        let firsts = groups.step_by(at_once);
        for (first, part) in firsts.flat_map(|first| (0..parts).map(move |part| (first, part))) {
            let blocks = self
                .table
                .fill_stream(team, first, part)
                .unwrap_or(0..rows.blocks().len());
            let table = &*self.table;
            let tiles =
                (first..first + at_once).flat_map(|group| rows.tiles_in(group, blocks.clone()));
            let tiles = tiles.zip(&mut tasks);
            let placed = tiles.map(|item| (item.0.position, item));
            team.workers
                .map_placed(&mut self.buffers, placed, |buffers, (tile, tasks)| {
                    let sums = table.sums(&tile, buffers);
                    for task in tasks {
                        let sums = &mut sums[task.part(&tile)];
                        task.run(|item| {
                            simd.run(
                                #[inline(always)]
                                || take(tile.rows.clone(), item, sums),
                            )
                        });
                    }
                });
        }
        drop(tasks);
        work.results()
    }

    /// For each linking group.
    fn own_contributions(&mut self) -> Vec<&mut [C]> {
        match &mut self.staged {
            Some(staged) => carve(staged, colour_lens(self.rows, self.width)),
            None => self.table.own_slots(self.team),
        }
    }
}

fn colour_lens(rows: &Rows, width: usize) -> impl Iterator<Item = usize> {
    rows.linking_groups()
        .map(move |colour| width * rows.of_group(colour).len())
}

/// Each tile of `colours`, with its part of that colour's `slots`.
fn split_colours<'s, C>(
    rows: &'s Rows,
    colours: Range<usize>,
    mut slots: Vec<&'s mut [C]>,
    width: usize,
) -> impl Iterator<Item = (TileRows, &'s mut [C])> {
    rows.tiles(colours).map(move |tile| {
        let own = slots[tile.group].split_off_mut(..width * tile.rows.len());
        (tile, own.expect("there are slots for every row"))
    })
}

/// Puts `queries`, which follow each other, side by side into `slots`.
#[inline(always)]
fn interleave<C: Contribution>(queries: &[C], slots: &mut [C]) {
    let slots = slots.as_chunks_mut::<BATCH_WIDTH>().0;
    let len = slots.len();
    let queries: [&[C]; BATCH_WIDTH] = std::array::from_fn(|query| &queries[query * len..][..len]);
    for (row, slot) in slots.iter_mut().enumerate() {
        // SAFETY: they are references. The loads are volatile because gather and scatter
        // instructions are slower.
        *slot = queries.map(|query| unsafe { std::ptr::read_volatile(&query[row]) });
    }
}
