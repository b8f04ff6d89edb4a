//! Keeping many short lists of words on huge pages.
//!
//! Lists of some hundred kilobytes would each come from the allocator, on small pages, and those
//! take eight times as long to map.

use std::ops::Deref;
use std::sync::Arc;

use crate::runtime::array::Array;
use crate::runtime::mapping::HUGE_PAGE;

/// A page is freed with the last of its lists, so it must be small beside the graph.
const PAGE_WORDS: usize = 2 * HUGE_PAGE / size_of::<u32>();

/// Words that never change, in memory that other lists may share.
#[derive(Clone)]
pub struct SharedWords {
    words: *const [u32],
    _owner: Arc<dyn Send + Sync>,
}

// SAFETY: the words are only read, and their owner may be dropped on any thread.
unsafe impl Send for SharedWords {}
// SAFETY: as above.
unsafe impl Sync for SharedWords {}

impl From<Vec<u32>> for SharedWords {
    fn from(words: Vec<u32>) -> Self {
        let owner = Arc::new(words);
        Self {
            words: &raw const owner[..],
            _owner: owner,
        }
    }
}

impl Default for SharedWords {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl Deref for SharedWords {
    type Target = [u32];

    #[inline(always)]
    fn deref(&self) -> &[u32] {
        // SAFETY: the owner keeps the words alive, and nothing writes them any more.
        unsafe { &*self.words }
    }
}

/// Where one thread keeps its lists.
#[derive(Default)]
pub struct Shelf {
    /// The list that is being written.
    pub draft: Vec<u32>,
    page: Arc<Array<u32>>,
    used: usize,
    /// The words of all lists so far. The pages grow with them, so a few lists waste little.
    total: usize,
}

impl Shelf {
    /// Takes the draft, and leaves it empty for the next list.
    pub fn keep(&mut self) -> SharedWords {
        let len = self.draft.len();
        self.total += len;
        if self.used + len > self.page.as_raw().len() {
            let page_len = (self.total / 2)
                .min(PAGE_WORDS)
                .max(4 * len.min(PAGE_WORDS));
            (self.page, self.used) = (Arc::new(Array::zeros(page_len.max(len))), 0);
        }
        let start = self.page.as_raw().cast::<u32>().wrapping_add(self.used);
        // SAFETY: these words lie in the page, past all that earlier lists have.
        unsafe { start.copy_from_nonoverlapping(self.draft.as_ptr(), len) };
        self.used += len;
        self.draft.clear();
        SharedWords {
            words: std::ptr::slice_from_raw_parts(start, len),
            _owner: self.page.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_outlive_their_shelf_and_never_overlap() {
        let lens = [0, 1, 7, 0, 100_000, 3, 5 * PAGE_WORDS as u32, 9];
        let mut shelf = Shelf::default();
        let lists = lens.map(|len| {
            shelf.draft.extend(len..2 * len);
            shelf.keep()
        });
        drop(shelf);
        for (list, len) in lists.iter().zip(lens) {
            assert!(list.iter().copied().eq(len..2 * len));
        }
    }
}
