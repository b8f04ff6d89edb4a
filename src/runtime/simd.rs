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
        let chosen = available.iter().rfind(|simd| wanted.is_empty() || simd.name() == wanted);
        chosen.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|simd| simd.name()).collect();
            Error::Usage(format!("MPIRANK_KERNEL is `{wanted}`, but this processor offers {}", names.join(", ")))
        })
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

/// Asks for memory that will soon be read.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch changes nothing and never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
}

/// `items`, prefetched.
#[inline(always)]
pub fn streamed<T>(items: &[T]) -> impl Iterator<Item = &T> {
    items.iter().inspect(|item| prefetch_past(*item))
}
