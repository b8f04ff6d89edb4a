//! The `mpirank` command.

use mpirank::__binary::{self, Allocator};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> std::process::ExitCode {
    // SAFETY: the program has no other thread yet.
    unsafe { __binary::main() }
}
