//! The loops that fill the stream. An entry `T` is whatever a slot holds: one contribution, a
//! batch's, or a node's number.

use bytemuck::Pod;

use base::runtime::simd::{finish_streaming, prefetch, prefetch_past, store_streaming};

use super::column::{Column, LANES, Slot};

/// A pick reaches this many slots from its segment's first, so a table has as many to spare.
pub const REACH: usize = 1 << 16;

/// Reads a whole `segment` if so many `columns` of picks will touch most of it. Reading it in
/// order is far quicker than missing its cache lines one by one.
#[inline(always)]
pub fn warm_up<T: Pod>(segment: &[T], columns: usize) {
    let cache_lines = size_of_val(segment) / 64;
    if 2 * columns * LANES > cache_lines {
        for line in bytemuck::cast_slice::<T, u8>(segment).chunks_exact(64) {
            // SAFETY: it is a reference. So many prefetches in a row would mostly be dropped.
            unsafe { std::ptr::read_volatile(&line[0]) };
        }
    }
}

/// Writes one run.
///
/// # Safety
///
/// This thread must call [`finish`] before anything else uses `stream`.
#[inline(always)]
pub unsafe fn fill_run<T: Pod>(segment: &[T; REACH], picks: &[Column<u16>], stream: &mut [T]) {
    for (picks, values) in picks.iter().zip(stream.as_chunks_mut::<LANES>().0) {
        prefetch_past(picks);
        for (quarter, values) in values.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            // SAFETY: no 16-bit number is beyond the segment, and the caller finishes the stores.
            unsafe { store_streaming(values, picks.fetch(quarter, segment)) };
        }
    }
}

pub fn finish() {
    finish_streaming();
}

/// Writes the values of a bin's loose `slots`, each of which is a cache miss.
pub fn fill_loose<T: Pod>(table: &[T], slots: &[Column<u32>], stream: &mut [T]) {
    const LOOK_AHEAD: usize = 4;
    let ask_for = |column: &Column<u32>| {
        for slot in (0..LANES / 4).flat_map(|quarter| u32::four(column, quarter)) {
            prefetch(table.as_ptr().wrapping_add(slot));
        }
    };
    slots.iter().take(LOOK_AHEAD).for_each(ask_for);
    for (at, (column, values)) in slots.iter().zip(stream.chunks_mut(LANES)).enumerate() {
        slots.get(at + LOOK_AHEAD).map(ask_for);
        for (value, slot) in values.iter_mut().zip(column.0) {
            *value = table[slot as usize];
        }
    }
}
