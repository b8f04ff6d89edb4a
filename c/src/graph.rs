//! Loading and ranking, on a duplicate of the caller's communicator.

use std::ffi::{CString, c_char, c_int};
use std::rc::Rc;

use base::runtime::array::huge_vec;
use mpirank::mpi::ffi;
use mpirank::mpi::topology::SimpleCommunicator;

use crate::call::{Result, call, free, items, lines, null};
use crate::collective::{agree, check_running, duplicate, first_where, from_fortran};
use crate::options::Options;
use crate::scores::Scores;

pub struct Graph {
    graph: mpirank::Graph,
    /// Its rankings share it.
    communicator: Rc<SimpleCommunicator>,
    notes: CString,
}

fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut all = huge_vec(items.len());
    all.extend(items);
    all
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
            mpirank::Graph::from_edges_distributed(&communicator, &collected(edges), loading)
        } else {
            mpirank::Graph::from_edges_distributed(&communicator, &collected(ends), loading)
        }?;
        *destination = Box::into_raw(Box::new(Graph {
            notes: lines(graph.notes()),
            graph,
            communicator: communicator.into(),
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
            ..
        } = graph.ok_or_else(|| null("graph"))?;
        check_running()?;
        let destination = agree(communicator, destination)?;
        let scores =
            graph.rank(options.map_or(&mpirank::Options::default(), |options| &options.ranking))?;
        *destination = Box::into_raw(Box::new(Scores::new(scores, communicator.clone())));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_graph_notes(graph: Option<&Graph>) -> *const c_char {
    graph.map_or(std::ptr::null(), |graph| graph.notes.as_ptr())
}
