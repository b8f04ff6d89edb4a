//! The processor's floating-point mode. A caller may have turned on traps, flushing to zero or another
//! rounding, and the bound is proven for the default alone.

use std::cell::Cell;
use std::marker::PhantomData;

thread_local! {
    /// How many guards this thread has, and its mode before the first.
    static HELD: Cell<(usize, register::Mode)> = const { Cell::new((0, register::DEFAULT)) };
}

/// While one lives, its thread has the default mode, and so do the threads that it starts.
pub struct DefaultFloatMode(PhantomData<*const ()>);

impl DefaultFloatMode {
    pub fn enter() -> Self {
        HELD.set(match HELD.get() {
            (0, _) => (1, register::replace(register::DEFAULT)),
            (guards, callers) => (guards + 1, callers),
        });
        Self(PhantomData)
    }
}

impl Drop for DefaultFloatMode {
    fn drop(&mut self) {
        let (guards, callers) = HELD.get();
        HELD.set((guards - 1, callers));
        if guards == 1 {
            register::replace(callers);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod register {
    /// MXCSR, which also has the flags of the exceptions so far.
    pub type Mode = u32;
    pub const DEFAULT: Mode = 0x1F80;

    pub fn replace(mode: Mode) -> Mode {
        let mut earlier: Mode = 0;
        // SAFETY: both addresses are valid, and the mode is the default or one that the thread had.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut earlier, in(reg) &raw const mode)
        };
        earlier
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    /// FPCR.
    pub type Mode = u64;
    pub const DEFAULT: Mode = 0;

    pub fn replace(mode: Mode) -> Mode {
        let earlier: Mode;
        // SAFETY: the mode is the default or one that the thread had.
        unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) earlier, in(reg) mode) };
        earlier
    }
}

/// Elsewhere the mode is left as it is.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub type Mode = u8;
    pub const DEFAULT: Mode = 0;

    pub fn replace(mode: Mode) -> Mode {
        mode
    }
}
