//! The caller's communicator, and agreeing on it.

use std::ffi::c_int;

use mpirank::Error;
use mpirank::mpi::collective::SystemOperation;
use mpirank::mpi::datatype::{Partition, PartitionMut};
use mpirank::mpi::topology::SimpleCommunicator;
use mpirank::mpi::traits::*;
use mpirank::mpi::{environment, ffi};

use crate::call::Result;

pub fn check_running() -> Result<()> {
    if environment::is_initialized() && !environment::is_finalized() {
        Ok(())
    } else {
        Err(Error::Usage(
            "MPI is not running; call mpirank between MPI_Init and MPI_Finalize".into(),
        ))
    }
}

/// Collective. `communicator` must be null or valid.
pub unsafe fn duplicate(communicator: ffi::MPI_Comm) -> Result<SimpleCommunicator> {
    check_running()?;
    let refuse = |cause: &str| Err(Error::usage(format!("the communicator {cause}")));
    // SAFETY: MPI is running, the handle is valid once it is not null, and nobody else has the copy.
    unsafe {
        let (mut copy, mut joins_two_groups) = (ffi::RSMPI_COMM_NULL, 0);
        if communicator == ffi::RSMPI_COMM_NULL || communicator == std::mem::zeroed() {
            return refuse("is null; only its members call mpirank");
        }
        ffi::MPI_Comm_test_inter(communicator, &mut joins_two_groups);
        if joins_two_groups != 0 {
            return refuse("joins two groups; merge them with MPI_Intercomm_merge");
        }
        if ffi::MPI_Comm_dup(communicator, &mut copy) != 0 {
            return refuse("cannot be duplicated");
        }
        Ok(SimpleCommunicator::from_raw(copy))
    }
}

/// MPICH's handles are Fortran's own, and it has only a macro for this. MPI must be running.
pub unsafe fn from_fortran(handle: c_int) -> ffi::MPI_Comm {
    unsafe extern "C" {
        fn MPI_Comm_f2c(handle: c_int) -> ffi::MPI_Comm;
    }
    // SAFETY: the sizes are equal, or else MPI converts any number.
    unsafe {
        if const { size_of::<ffi::MPI_Comm>() == size_of::<c_int>() } {
            std::mem::transmute_copy(&handle)
        } else {
            MPI_Comm_f2c(handle)
        }
    }
}

/// Collective. The lowest rank for which `holds` is true.
pub fn first_where(communicator: &SimpleCommunicator, holds: bool) -> Option<i32> {
    let (own, mut first) = (if holds { communicator.rank() } else { i32::MAX }, 0);
    communicator.all_reduce_into(&own, &mut first, SystemOperation::min());
    (first < i32::MAX).then_some(first)
}

/// Collective. The `arguments`, or the fault of the first process whose own are wrong.
pub fn agree<T>(communicator: &SimpleCommunicator, arguments: Result<T>) -> Result<T> {
    let Some(rank) = first_where(communicator, arguments.is_err()) else {
        return arguments;
    };
    let mut message = arguments
        .err()
        .map_or(Vec::new(), |error| error.to_string().into_bytes());
    message.resize(256, b' ');
    communicator
        .process_at_rank(rank)
        .broadcast_into(&mut message[..]);
    Err(Error::usage(format!(
        "process {rank}: {}",
        String::from_utf8_lossy(&message).trim_end()
    )))
}

/// Collective. Sends each process as many of the `items` as `counts` says. Returns what came, and how many
/// from each.
pub fn exchange<T: Equivalence + Clone + Default>(
    communicator: &SimpleCommunicator,
    items: &[T],
    counts: &[i32],
) -> Result<(Vec<T>, Vec<i32>)> {
    let mut coming = vec![0; counts.len()];
    communicator.all_to_all_into(counts, &mut coming[..]);
    let mut received = room(communicator, &coming)?;
    communicator.all_to_all_varcount_into(
        &Partition::new(items, counts, starts(counts)),
        &mut PartitionMut::new(&mut received[..], &coming[..], starts(&coming)),
    );
    Ok((received, coming))
}

/// Collective. The `own` items of all processes, end to end.
pub fn concatenate<T: Equivalence + Clone + Default>(
    communicator: &SimpleCommunicator,
    own: &[T],
) -> Result<Vec<T>> {
    let mut counts = vec![0; communicator.size() as usize];
    communicator.all_gather_into(
        &i32::try_from(own.len()).unwrap_or(i32::MAX),
        &mut counts[..],
    );
    let mut all = room(communicator, &counts)?;
    communicator.all_gather_varcount_into(
        own,
        &mut PartitionMut::new(&mut all[..], &counts[..], starts(&counts)),
    );
    Ok(all)
}

/// Collective. Room for all `counts`, unless they are too many for one call of MPI.
fn room<T: Clone + Default>(communicator: &SimpleCommunicator, counts: &[i32]) -> Result<Vec<T>> {
    let total = counts
        .iter()
        .try_fold(0i32, |total, &count| total.checked_add(count))
        .filter(|&total| total < i32::MAX);
    let total = agree(
        communicator,
        total.ok_or_else(|| Error::usage("more than 2^31 values would reach one process")),
    )?;
    Ok(vec![T::default(); total as usize])
}

fn starts(counts: &[i32]) -> Vec<i32> {
    counts
        .iter()
        .scan(0, |next, count| {
            Some(std::mem::replace(next, *next + count))
        })
        .collect()
}
