//! The best few of many, in one pass and in room for twice as many.

/// The least item is the best.
pub struct Best<T> {
    count: usize,
    kept: Vec<T>,
    cut_off: Option<T>,
}

impl<T: Ord + Copy> Best<T> {
    pub fn new(count: usize) -> Self {
        Self {
            count,
            kept: Vec::new(),
            cut_off: None,
        }
    }

    /// Only a better item than this can be among the best.
    pub fn cut_off(&self) -> Option<T> {
        self.cut_off
    }

    #[inline]
    pub fn add(&mut self, item: T) {
        if self.cut_off.is_some_and(|cut_off| item >= cut_off) {
            return;
        }
        self.kept.push(item);
        if self.kept.len() > self.count.saturating_mul(2).max(64) {
            self.thin();
        }
    }

    /// Best first.
    pub fn into_sorted(mut self) -> Vec<T> {
        if self.kept.len() > self.count {
            self.thin();
        }
        self.kept.sort_unstable();
        self.kept
    }

    fn thin(&mut self) {
        self.cut_off = Some(*self.kept.select_nth_unstable(self.count).1);
        self.kept.truncate(self.count);
    }
}

/// The `count` least of `items`, in order.
pub fn best<T: Ord + Copy>(items: impl IntoIterator<Item = T>, count: usize) -> Vec<T> {
    let mut best = Best::new(count);
    items.into_iter().for_each(|item| best.add(item));
    best.into_sorted()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_best_are_the_start_of_a_plain_sort() {
        let mut random = fastrand::Rng::with_seed(3);
        for count in [0, 1, 7, 100, 5000, usize::MAX] {
            let mut items = Vec::from_iter((0..3000).map(|_| random.u32(..500)));
            let best = super::best(items.iter().copied(), count);
            items.sort();
            items.truncate(count);
            assert_eq!(best, items);
        }
    }
}
