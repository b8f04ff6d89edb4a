//! One process's part of a ranking.

use std::ffi::{CString, c_char, c_int};
use std::ptr::null;
use std::rc::Rc;

use mpirank::mpi::topology::SimpleCommunicator;
use mpirank::mpi::traits::*;
use mpirank::{Error, Id, NodeValues};

use crate::call::{self, Result, call, free, items, lines};
use crate::collective::{agree, check_running, concatenate, exchange};
use crate::options::Options;

pub struct Scores {
    nodes: Vec<u64>,
    scores: mpirank::Scores,
    notes: CString,
    communicator: Rc<SimpleCommunicator>,
}

impl Scores {
    pub fn new(scores: mpirank::Scores, communicator: Rc<SimpleCommunicator>) -> Self {
        let integer = |(id, _)| {
            if let Id::Integer(id) = id {
                Some(id)
            } else {
                None
            }
        };
        Self {
            nodes: scores.iter().filter_map(integer).collect(),
            notes: lines(&scores.report.notes),
            scores,
            communicator,
        }
    }

    /// Collective. The score of each of the `wanted` nodes, or NaN for one that has none.
    fn look_up(&self, wanted: &[u64]) -> Result<Vec<f64>> {
        let communicator = &*self.communicator;
        let (mut lasts, mut counts) = (
            vec![0; 2 * communicator.size() as usize],
            vec![0; communicator.size() as usize],
        );
        communicator.all_gather_into(
            &[
                self.nodes.len() as u64,
                self.nodes.last().copied().unwrap_or(0),
            ][..],
            &mut lasts[..],
        );
        let owners = Vec::from_iter(
            lasts
                .chunks(2)
                .enumerate()
                .filter(|(_, own)| own[0] > 0)
                .map(|(process, own)| (own[1], process)),
        );
        let owner = |node: u64| {
            owners
                .get(owners.partition_point(|&(last, _)| last < node))
                .map_or(0, |&(_, process)| process)
        };
        let mut order = Vec::from_iter(0..wanted.len());
        order.sort_by_cached_key(|&at| owner(wanted[at]));
        wanted.iter().for_each(|&node| counts[owner(node)] += 1);
        let (asked, counts) = exchange(
            communicator,
            &Vec::from_iter(order.iter().map(|&at| wanted[at])),
            &counts,
        )?;
        let score = |node| {
            self.nodes
                .binary_search(node)
                .map_or(f64::NAN, |at| self.scores.values()[at])
        };
        let (answers, _) = exchange(
            communicator,
            &Vec::from_iter(asked.iter().map(score)),
            &counts,
        )?;
        let mut scores = vec![0.0; wanted.len()];
        order
            .into_iter()
            .zip(answers)
            .for_each(|(at, score)| scores[at] = score);
        Ok(scores)
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_scores_lookup(
    own: Option<&Scores>,
    count: i64,
    nodes: *const u64,
    values: *mut f64,
) -> c_int {
    call(|| {
        let own = own.ok_or_else(|| call::null("scores"))?;
        check_running()?;
        let arguments = match count {
            0x7FFF_FFFF.. => Err(Error::usage(
                "the count is out of range; ask for fewer nodes at a time",
            )),
            1.. if values.is_null() => Err(call::null("values")),
            // SAFETY: it is null, or has `count` items.
            _ => unsafe { items("nodes", nodes, count) },
        };
        let nodes = agree(&own.communicator, arguments)?;
        let scores = own.look_up(nodes)?;
        let unknown = scores
            .iter()
            .position(|score| score.is_nan())
            .filter(|_| own.scores.places().is_none());
        let verdict = unknown.map_or(Ok(()), |at| {
            Err(Error::input(format!(
                "{} is not a node of the graph",
                nodes[at]
            )))
        });
        agree(&own.communicator, verdict).map_err(Error::input)?;
        for (at, score) in scores.into_iter().enumerate() {
            // SAFETY: it has room for `count` items.
            unsafe {
                values
                    .add(at)
                    .write(if score.is_nan() { 0.0 } else { score })
            };
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_options_set_start(
    options: Option<&mut Options>,
    earlier: Option<&Scores>,
) -> c_int {
    call(|| {
        let options = options.ok_or_else(|| call::null("options"));
        let Some(Scores {
            nodes,
            scores,
            communicator,
            ..
        }) = earlier
        else {
            return options.map(|options| options.ranking.start = None);
        };
        check_running()?;
        let options = agree(communicator, options)?;
        let (nodes, values) = (
            concatenate(communicator, nodes)?,
            concatenate(communicator, scores.values())?,
        );
        options.ranking.start = Some(NodeValues::List(
            nodes.iter().map(u64::to_string).zip(values).collect(),
        ));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_notes(own: Option<&Scores>) -> *const c_char {
    own.map_or(null(), |own| own.notes.as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_count(own: Option<&Scores>) -> i64 {
    own.map_or(-1, |own| own.nodes.len() as i64)
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_nodes(own: Option<&Scores>) -> *const u64 {
    own.map_or(null(), |own| own.nodes.as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_values(own: Option<&Scores>) -> *const f64 {
    own.map_or(null(), |own| own.scores.values().as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_error_bound(own: Option<&Scores>) -> f64 {
    own.map_or(f64::NAN, |own| own.scores.report.error_bound)
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_converged(own: Option<&Scores>) -> c_int {
    own.map_or(-1, |own| own.scores.report.converged.into())
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_scores_passes(own: Option<&Scores>) -> i64 {
    own.map_or(-1, |own| own.scores.report.iterations as i64)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_scores_free(scores: *mut Scores) {
    // SAFETY: it is null, or came from `mpirank_rank`.
    if let (Some(own), Err(_)) = (unsafe { scores.as_ref() }, check_running()) {
        // Freeing a communicator after `MPI_Finalize` would abort the program.
        std::mem::forget(own.communicator.clone());
    }
    // SAFETY: as above.
    unsafe { free(scores) }
}
