//! Multiplying by the graph's matrix: all that the solver asks of an engine.
//!
//! A [`Product`] holds a contribution for each linking row, and for each *query*: a ranking of its
//! own, of which a batch has several. The solver hands it work for each query, with an item for
//! each tile, and gets back each query's results. Mark such work `#[inline(always)]`, so that it is
//! compiled for this processor's vector units.

use std::ops::Range;

use super::rows::{Rows, TileRows, map_tiles};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::kernel::{BATCH_WIDTH, Contribution};
use crate::runtime::array::Array;
use crate::runtime::simd;
use crate::runtime::workers::carve;

/// An engine's table of contributions, and its way to share them. In a batch, a slot holds a
/// contribution for each query side by side. The methods that take a team are collective.
pub(super) trait ContributionTable<C: Contribution>: Sync {
    /// For each colour, the slots of the own rows.
    fn own_slots(&mut self, team: &Team) -> Vec<&mut [C]>;

    /// Makes the own contributions of `colours` known to whoever needs them.
    fn exchange(&mut self, team: &Team, colours: Range<usize>) -> Result<()>;

    /// Whether the sums come from a stream, which [`Self::fill_stream`] fills for one group at a
    /// time. A tile then reads no slots but its own block's.
    fn is_streamed(&self) -> bool {
        false
    }

    fn fill_stream(&mut self, _: &Team, _group: usize) {}

    /// What reaches each row of `tile`, one query after another.
    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C];

    /// The slots of a linking `tile`, of a table that is streamed. No other tile of its colour
    /// reads them once the stream is filled.
    fn streamed_slots(&self, _: &TileRows) -> *mut [C] {
        unreachable!("the table is not streamed")
    }
}

/// One thread's room for the work on a tile.
pub(super) struct ProductBuffers<C: Contribution> {
    pub sums: Vec<C>,
    /// The contributions of the tile's block.
    pub near: Vec<C>,
    /// What the rows have from their far edges.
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
    table: Box<dyn ContributionTable<C> + 'a>,
    /// The own contributions, where they cannot be changed in the table itself: other threads may
    /// be reading it, or its queries stand side by side. In each tile, one query follows another.
    staged: Option<Array<C>>,
    /// The colours that have changed since they were last exchanged.
    stale: Range<usize>,
    buffers: Vec<ProductBuffers<C>>,
}

impl<'a, C: Contribution> Product<'a, C> {
    pub(super) fn new(
        team: &'a Team,
        rows: &'a Rows,
        width: usize,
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
            stale: 0..0,
            buffers: team.workers.each(ProductBuffers::new),
        }
    }

    /// Lets `change` set the contributions of each linking tile.
    pub fn rewrite<I: Send, R: Send>(
        &mut self,
        queries: impl Queries<I>,
        change: impl Fn(Range<usize>, I, &mut [C]) -> R + Sync,
    ) -> Vec<Vec<R>> {
        let (team, rows, width) = (self.team, self.rows, self.width);
        self.stale = rows.all_colours();
        let mut work = Work::new(rows, rows.all_colours(), queries);
        let tiles = split_colours(rows, rows.all_colours(), self.own_contributions(), width);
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

    /// Gives `take` the sums that reach the rows of each tile of `groups`.
    pub fn multiply<I: Send, R: Send>(
        &mut self,
        groups: Range<usize>,
        queries: impl Queries<I>,
        take: impl Fn(Range<usize>, I, &mut [C]) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        self.exchange_stale()?;
        let (team, rows, simd) = (self.team, self.rows, self.team.simd);
        let mut work = Work::new(rows, groups.clone(), queries);
        let mut tasks = work.by_tile();
        let at_once = if self.table.is_streamed() {
            1
        } else {
            groups.len()
        };
        for first in groups.step_by(at_once) {
            self.table.fill_stream(team, first);
            let table = &*self.table;
            let tiles = rows.tiles(first..first + at_once).zip(&mut tasks);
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
        Ok(work.results())
    }

    /// Gives `relax` the sums that reach the rows of each tile of a `colour`, and then their
    /// contributions to change. No sum of this colour sees the change.
    pub fn update<I: Send, R: Send>(
        &mut self,
        colour: usize,
        queries: impl Queries<I>,
        relax: impl Fn(Range<usize>, I, &mut [C], &mut [C]) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        self.exchange_stale()?;
        let (team, rows, simd) = (self.team, self.rows, self.team.simd);
        self.table.fill_stream(team, colour);
        self.stale = colour..colour + 1;
        let table = &*self.table;
        let mut work = Work::new(rows, colour..colour + 1, queries);
        let mut staged =
            (self.staged.as_mut()).map(|staged| rows.split(colour..colour + 1, staged, self.width));
        let tiles = rows.tiles(colour..colour + 1).zip(work.by_tile());
        let placed = tiles.map(|(tile, tasks)| {
            let staged = staged.as_mut().and_then(Iterator::next);
            (tile.position, (tile, tasks, staged))
        });
        team.workers.map_placed(
            &mut self.buffers,
            placed,
            |buffers, (tile, tasks, staged)| {
                let sums = table.sums(&tile, buffers);
                let contributions = match staged {
                    Some((_, staged)) => staged,
                    // SAFETY: each tile is taken once, and its own sums, which read it, are done.
                    None => unsafe { &mut *table.streamed_slots(&tile) },
                };
                for task in tasks {
                    let (sums, contributions) = (
                        &mut sums[task.part(&tile)],
                        &mut contributions[task.part(&tile)],
                    );
                    task.run(|item| {
                        simd.run(
                            #[inline(always)]
                            || relax(tile.rows.clone(), item, sums, contributions),
                        )
                    });
                }
            },
        );
        Ok(work.results())
    }

    /// For each colour.
    fn own_contributions(&mut self) -> Vec<&mut [C]> {
        match &mut self.staged {
            Some(staged) => carve(staged, colour_lens(self.rows, self.width)),
            None => self.table.own_slots(self.team),
        }
    }

    /// Brings the table up to date on every process.
    fn exchange_stale(&mut self) -> Result<()> {
        let (team, rows, width) = (self.team, self.rows, self.width);
        let stale = std::mem::take(&mut self.stale);
        if stale.is_empty() {
            return Ok(());
        }
        if let Some(staged) = &self.staged {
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
        self.table.exchange(team, stale)
    }
}

/// For some queries, the query's number and an item for each tile.
pub trait Queries<I>: IntoIterator<Item = (usize, Self::Items)> {
    type Items: Iterator<Item = I>;
}

impl<I, Items: Iterator<Item = I>, L: IntoIterator<Item = (usize, Items)>> Queries<I> for L {
    type Items = Items;
}

/// A task for each tile and query.
struct Work<I, R> {
    tasks: Vec<Task<I, R>>,
    queries: usize,
}

struct Task<I, R> {
    query: usize,
    item: Option<I>,
    result: Option<R>,
}

impl<I, R> Work<I, R> {
    fn new(rows: &Rows, groups: Range<usize>, queries: impl Queries<I>) -> Self {
        let mut queries = Vec::from_iter(queries);
        let mut tasks = Vec::with_capacity(queries.len() * groups.len() * rows.blocks().len());
        for _ in rows.tiles(groups) {
            tasks.extend(queries.iter_mut().map(|(query, items)| Task {
                query: *query,
                item: items.next(),
                result: None,
            }));
        }
        Self {
            tasks,
            queries: queries.len(),
        }
    }

    fn by_tile(&mut self) -> impl Iterator<Item = &mut [Task<I, R>]> {
        self.tasks.chunks_mut(self.queries.max(1))
    }

    fn results(self) -> Vec<Vec<R>> {
        let tiles = self.tasks.len() / self.queries.max(1);
        let mut results = Vec::from_iter((0..self.queries).map(|_| Vec::with_capacity(tiles)));
        for (task, query) in self.tasks.into_iter().zip((0..self.queries).cycle()) {
            results[query].extend(task.result);
        }
        results
    }
}

impl<I, R> Task<I, R> {
    /// Its query's part of the values of a `tile`.
    #[inline(always)]
    fn part(&self, tile: &TileRows) -> Range<usize> {
        self.query * tile.rows.len()..(self.query + 1) * tile.rows.len()
    }

    #[inline(always)]
    fn run(&mut self, work: impl FnOnce(I) -> R) {
        let item = self.item.take().expect("there is an item for each tile");
        self.result = Some(work(item));
    }
}

fn colour_lens(rows: &Rows, width: usize) -> impl Iterator<Item = usize> {
    rows.all_colours()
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
