//! The choice of instruction set, made at run time.

use crate::error::{Error, Result};

/// An instruction set that this processor has. Only detection makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    /// What this processor has, the widest last.
    pub fn available() -> Vec<Self> {
        #[cfg_attr(not(target_arch = "x86_64"), expect(unused_mut))]
        let mut found = vec![Self(Level::Portable)];
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
                found.push(Self(Level::Avx2));
                if has!("avx512f") && has!("avx512vl") && has!("avx512dq") && has!("avx512bw") {
                    found.push(Self(Level::Avx512));
                }
            }
        }
        found
    }

    /// The widest instruction set, or the one that `MPIRANK_KERNEL` names.
    pub fn choose() -> Result<Self> {
        let available = Self::available();
        let wanted = std::env::var("MPIRANK_KERNEL").unwrap_or_default();
        let chosen = available
            .iter()
            .rfind(|simd| wanted.is_empty() || simd.name() == wanted);
        chosen.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|simd| simd.name()).collect();
            Error::usage(format!(
                "MPIRANK_KERNEL is `{wanted}`, but this processor offers {}",
                names.join(", ")
            ))
        })
    }

    /// What [`Self::choose`] gives, for code that has no other use for a team.
    #[inline]
    pub fn chosen() -> Self {
        static CHOSEN: std::sync::OnceLock<Simd> = std::sync::OnceLock::new();
        *CHOSEN.get_or_init(|| Self::choose().unwrap_or(Self(Level::Portable)))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
        }
    }

    /// Every instruction set but the portable one includes AVX2.
    #[inline(always)]
    pub fn has_avx2(self) -> bool {
        self.0 != Level::Portable
    }

    /// A bit for each byte of `block` that is one of `wanted`. Call it inside [`Self::run`].
    #[inline(always)]
    pub fn find_bytes<const N: usize>(self, block: &[u8; 64], wanted: [u8; N]) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2() {
            use std::arch::x86_64::*;
            let mut found = 0;
            for (half, bytes) in bytemuck::cast::<_, [__m256i; 2]>(*block)
                .into_iter()
                .enumerate()
            {
                // SAFETY: the processor has AVX2.
                unsafe {
                    let mut matches = _mm256_setzero_si256();
                    for byte in wanted {
                        matches = _mm256_or_si256(
                            matches,
                            _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte as i8)),
                        );
                    }
                    found |= u64::from(_mm256_movemask_epi8(matches) as u32) << (32 * half);
                }
            }
            return found;
        }
        // Eight bytes at a time: a byte's top bit says that it differs, and the product gathers
        // those bits.
        const LOW: u64 = 0x7F7F_7F7F_7F7F_7F7F;
        bytemuck::cast::<_, [u64; 8]>(*block)
            .into_iter()
            .enumerate()
            .fold(0, |found, (at, word)| {
                let differences = wanted.map(|byte| word ^ u64::from_ne_bytes([byte; 8]));
                let differs = differences
                    .into_iter()
                    .fold(u64::MAX, |all, bytes| all & (((bytes & LOW) + LOW) | bytes));
                found
                    | (((!differs & !LOW) >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56)
                        << (8 * at)
            })
    }

    /// Runs `work` compiled for this instruction set. Only code inlined into it benefits, so mark
    /// the closure and what it calls `#[inline(always)]`.
    ///
    /// Rust neither reorders nor fuses floating-point operations: the result is the same on all.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            Level::Portable => work(),
            // SAFETY: a `Simd` of this level exists only where `available` found its features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(work) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt,avx512f,avx512vl,avx512dq,avx512bw")]
fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Asks for the memory some way past `item`, in an array that is read from front to back.
///
/// Where each item leads to a random access, the processor's own prefetcher falls behind.
#[inline(always)]
pub fn prefetch_past<T>(item: &T) {
    prefetch(std::ptr::from_ref(item).wrapping_byte_add(4096));
}

/// For a list that grows at `address`, among too many for the processor's own prefetcher. Stores that
/// miss the cache wait in line.
#[inline(always)]
pub fn prefetch_next_line<T>(address: *const T) {
    prefetch(address.wrapping_byte_add(64));
}

/// Asks for memory that will soon be read.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch changes nothing and never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address.addr(),
            options(nomem, nostack, preserves_flags)
        );
    }
    let _ = address;
}

/// As `copy_from_slice`. The C library's copy is a string instruction, which AMD's processors run
/// ten times as slowly where the two sides differ slightly in their offset in a page.
#[inline(always)]
pub fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    const PIECE: usize = 32;
    let (to_pieces, to_rest) = to.as_chunks_mut::<PIECE>();
    let (from_pieces, from_rest) = from.as_chunks::<PIECE>();
    assert_eq!(from_pieces.len(), to_pieces.len());
    for (to, from) in to_pieces.iter_mut().zip(from_pieces) {
        // The prefetch also keeps the compiler from turning this loop back into a call of `memcpy`.
        prefetch(from.as_ptr().wrapping_add(8 * PIECE));
        *to = *from;
    }
    to_rest.copy_from_slice(from_rest);
}

/// Stores `value` past the cache, so that its line is not read first.
///
/// # Safety
///
/// This thread must call [`finish_streaming`] before anything else uses `destination`.
#[inline(always)]
pub unsafe fn store_streaming<T: bytemuck::Pod>(destination: &mut T, value: T) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{__m128i, _mm_stream_si128};
        let start = std::ptr::from_mut(destination).cast::<__m128i>();
        if start.is_aligned() && size_of::<T>().is_multiple_of(16) {
            for (at, piece) in bytemuck::bytes_of(&value).chunks_exact(16).enumerate() {
                // SAFETY: the piece is aligned, and lies inside `destination`.
                unsafe { _mm_stream_si128(start.add(at), bytemuck::pod_read_unaligned(piece)) };
            }
            return;
        }
    }
    *destination = value;
}

pub fn finish_streaming() {
    // SAFETY: every such processor has the instruction.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_sfence()
    };
}
