//! Grouping items by small keys: count each key, and then put each item where its key's run goes
//! on.

use bytemuck::Zeroable;

use super::array::Array;
use super::workers::offsets;

pub struct CountingSort<T> {
    /// Where each key's items begin, and then where the last one's end.
    pub starts: Vec<usize>,
    pub items: Array<T>,
    next: Vec<usize>,
}

impl<T: Zeroable> CountingSort<T> {
    /// With room for so many items of each key.
    pub fn new(counts: impl IntoIterator<Item = usize>) -> Self {
        let starts = offsets(counts);
        Self {
            items: Array::zeros(starts[starts.len() - 1]),
            next: starts.clone(),
            starts,
        }
    }

    #[inline]
    pub fn put(&mut self, key: usize, item: T) {
        self.items[self.next[key]] = item;
        self.next[key] += 1;
    }
}
