//! The solver's work for each tile and query, and its results.

use std::ops::Range;

use crate::engine::rows::{Rows, TileRows};

/// For some queries, the query's number and an item for each tile.
pub trait Queries<I>: IntoIterator<Item = (usize, Self::Items)> {
    type Items: Iterator<Item = I>;
}

impl<I, Items: Iterator<Item = I>, L: IntoIterator<Item = (usize, Items)>> Queries<I> for L {
    type Items = Items;
}

/// A task for each tile and query.
pub(super) struct Work<I, R> {
    tasks: Vec<Task<I, R>>,
    queries: usize,
}

pub(super) struct Task<I, R> {
    pub query: usize,
    item: Option<I>,
    result: Option<R>,
}

impl<I, R> Work<I, R> {
    pub fn new(rows: &Rows, groups: Range<usize>, queries: impl Queries<I>) -> Self {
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

    pub fn by_tile(&mut self) -> impl Iterator<Item = &mut [Task<I, R>]> {
        self.tasks.chunks_mut(self.queries.max(1))
    }

    pub fn results(self) -> Vec<Vec<R>> {
        let tiles = self.tasks.len() / self.queries.max(1);
        let mut results = Vec::from_iter((0..self.queries).map(|_| Vec::with_capacity(tiles)));
        for (task, query) in self.tasks.into_iter().zip((0..self.queries).cycle()) {
            results[query].extend(task.result);
        }
        results
    }
}

impl<I, R> Task<I, R> {
    /// Where this task's query has its values in those of a `tile`.
    #[inline(always)]
    pub fn part(&self, tile: &TileRows) -> Range<usize> {
        self.query * tile.rows.len()..(self.query + 1) * tile.rows.len()
    }

    #[inline(always)]
    pub fn run(&mut self, work: impl FnOnce(I) -> R) {
        let item = self.item.take().expect("there is an item for each tile");
        self.result = Some(work(item));
    }
}
