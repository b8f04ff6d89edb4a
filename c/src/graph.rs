//! Loading and ranking, on a duplicate of the caller's communicator.

use std::ffi::c_int;

use mpirank::Error;
use mpirank::mpi::collective::SystemOperation;
use mpirank::mpi::topology::SimpleCommunicator;
use mpirank::mpi::traits::*;
use mpirank::mpi::{environment, ffi};

use crate::call::{Result, call, free, items, null};
use crate::options::Options;
use crate::scores::Scores;

pub struct Graph {
    graph: mpirank::Graph,
    communicator: SimpleCommunicator,
}

fn check_running() -> Result<()> {
    if environment::is_initialized() && !environment::is_finalized() {
        Ok(())
    } else {
        Err(Error::Usage(
            "MPI is not running; call mpirank between MPI_Init and MPI_Finalize".into(),
        ))
    }
}

/// Collective. `communicator` must be null or valid.
unsafe fn duplicate(communicator: ffi::MPI_Comm) -> Result<SimpleCommunicator> {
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
unsafe fn from_fortran(handle: c_int) -> ffi::MPI_Comm {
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
fn first_where(communicator: &SimpleCommunicator, holds: bool) -> Option<i32> {
    let (own, mut first) = (if holds { communicator.rank() } else { i32::MAX }, 0);
    communicator.all_reduce_into(&own, &mut first, SystemOperation::min());
    (first < i32::MAX).then_some(first)
}

/// Collective. The `arguments`, or the fault of the first process whose own are wrong.
fn agree<T>(communicator: &SimpleCommunicator, arguments: Result<T>) -> Result<T> {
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

/// Where a new handle is to go. It holds a null pointer until then.
fn emptied<'a, T>(name: &str, destination: Option<&'a mut *mut T>) -> Result<&'a mut *mut T> {
    let destination = destination.ok_or_else(|| null(name))?;
    *destination = std::ptr::null_mut();
    Ok(destination)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_graph_new(
    communicator: ffi::MPI_Comm,
    count: i64,
    sources: *const u64,
    targets: *const u64,
    weights: *const f64,
    options: Option<&Options>,
    graph: Option<&mut *mut Graph>,
) -> c_int {
    call(|| {
        let destination = emptied("graph", graph);
        // SAFETY: it is null or valid.
        let communicator = unsafe { duplicate(communicator) }?;
        let is_weighted = first_where(&communicator, count > 0 && !weights.is_null()).is_some();
        // SAFETY: each is null, or has `count` items.
        let arguments = || unsafe {
            let ends = [
                items("sources", sources, count)?,
                items("targets", targets, count)?,
            ];
            Ok((
                destination?,
                ends,
                items("weights", weights, if is_weighted { count } else { 0 })?,
            ))
        };
        let (destination, [sources, targets], weights) = agree(&communicator, arguments())?;
        let loading = &mut options.cloned().unwrap_or_default().loading;
        loading.rank_only = true;
        let ends = sources.iter().copied().zip(targets.iter().copied());
        let graph = if is_weighted {
            let edges = ends
                .zip(weights)
                .map(|((source, target), &weight)| (source, target, weight));
            mpirank::Graph::from_edges_distributed(&communicator, &Vec::from_iter(edges), loading)
        } else {
            mpirank::Graph::from_edges_distributed(&communicator, &Vec::from_iter(ends), loading)
        }?;
        *destination = Box::into_raw(Box::new(Graph {
            graph,
            communicator,
        }));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_graph_new_f(
    communicator: c_int,
    count: i64,
    sources: *const u64,
    targets: *const u64,
    weights: *const f64,
    options: Option<&Options>,
    graph: Option<&mut *mut Graph>,
) -> c_int {
    // SAFETY: a handle is converted only while MPI runs. The rest is passed on from the caller.
    unsafe {
        let communicator =
            check_running().map_or(ffi::RSMPI_COMM_NULL, |()| from_fortran(communicator));
        mpirank_graph_new(
            communicator,
            count,
            sources,
            targets,
            weights,
            options,
            graph,
        )
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_graph_free(graph: *mut Graph) {
    // Freeing a communicator after `MPI_Finalize` would abort the program.
    if check_running().is_ok() {
        // SAFETY: it came from `mpirank_graph_new`.
        unsafe { free(graph) }
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_rank(
    graph: Option<&Graph>,
    options: Option<&Options>,
    scores: Option<&mut *mut Scores>,
) -> c_int {
    call(|| {
        let destination = emptied("scores", scores);
        let Graph {
            graph,
            communicator,
        } = graph.ok_or_else(|| null("graph"))?;
        check_running()?;
        let destination = agree(communicator, destination)?;
        let scores = graph.rank(&options.cloned().unwrap_or_default().ranking)?;
        *destination = Box::into_raw(Box::new(scores.into()));
        Ok(())
    })
}
