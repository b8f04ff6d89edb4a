//! Sixteen edges side by side, which is what the inner loops take at a time.

use std::ptr::read_volatile;

use bytemuck::{Pod, Zeroable};

pub const LANES: usize = 16;

/// A position in a table: `u32` for the whole table, and `u16` for a part that fits the cache.
pub trait Slot: Pod + Into<u32> + Send + Sync {
    /// `slot` must fit.
    fn narrowed(slot: u32) -> Self;

    /// Four lanes of a `column`.
    fn four(column: &Column<Self>, quarter: usize) -> [usize; 4];
}

#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
pub struct Column<S>(pub [S; LANES]);

// SAFETY: sixteen slots of two or four bytes leave no padding.
unsafe impl<S: Slot> Pod for Column<S> {}

/// The loads here are volatile so that they stay as they are written. Gather instructions are
/// slower, and so is a load of its own for each slot.
impl Slot for u32 {
    #[inline(always)]
    fn narrowed(slot: u32) -> Self {
        slot
    }

    #[inline(always)]
    fn four(column: &Column<Self>, quarter: usize) -> [usize; 4] {
        let [first, second] = &bytemuck::cast_ref::<_, [[u64; 2]; LANES / 4]>(column)[quarter];
        // SAFETY: both are references.
        let words = unsafe { [read_volatile(first), read_volatile(second)] };
        bytemuck::cast::<_, [u32; 4]>(words).map(|slot| slot as usize)
    }
}

impl Slot for u16 {
    #[inline(always)]
    fn narrowed(slot: u32) -> Self {
        slot as u16
    }

    #[inline(always)]
    fn four(column: &Column<Self>, quarter: usize) -> [usize; 4] {
        let [first, second] = &bytemuck::cast_ref::<_, [[u32; 2]; LANES / 4]>(column)[quarter];
        // SAFETY: both are references.
        let [first, second] = unsafe { [read_volatile(first), read_volatile(second)] };
        [first & 0xFFFF, first >> 16, second & 0xFFFF, second >> 16].map(|slot| slot as usize)
    }
}

impl<S: Slot> Column<S> {
    /// Four lanes' entries of `table`.
    ///
    /// # Safety
    ///
    /// Every slot must be inside the table.
    #[inline(always)]
    pub(super) unsafe fn fetch<T: Copy>(&self, quarter: usize, table: &[T]) -> [T; 4] {
        let addresses = S::four(self, quarter).map(|slot| table.as_ptr().wrapping_add(slot));
        // SAFETY: passed on from the caller.
        addresses.map(|address| unsafe {
            if size_of::<T>() <= size_of::<f64>() {
                read_volatile(address)
            } else {
                address.read()
            }
        })
    }
}

impl Column<u16> {
    /// Replaces each lane by its entry in `table`.
    #[inline(always)]
    pub fn replace(&mut self, table: &[u16; 1 << 16]) {
        let mut found = [[0; 4]; LANES / 4];
        for (quarter, found) in found.iter_mut().enumerate() {
            // SAFETY: no 16-bit number is beyond the table.
            *found = unsafe { self.fetch(quarter, table) };
        }
        self.0 = bytemuck::cast(found);
    }
}
