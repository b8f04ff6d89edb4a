//! One process's part of a ranking.

use std::ffi::c_int;
use std::ptr::null;

use mpirank::Id;

use crate::call::free;

pub struct Scores {
    nodes: Vec<u64>,
    scores: mpirank::Scores,
}

impl From<mpirank::Scores> for Scores {
    fn from(scores: mpirank::Scores) -> Self {
        let integer = |(id, _)| {
            if let Id::Integer(id) = id {
                Some(id)
            } else {
                None
            }
        };
        Self {
            nodes: scores.iter().filter_map(integer).collect(),
            scores,
        }
    }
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
    // SAFETY: it came from `mpirank_rank`.
    unsafe { free(scores) }
}
