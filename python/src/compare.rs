//! `mpirank.compare`, as columns.

use std::path::PathBuf;

use mpirank::{Change, Error, LoadOptions, ScoreList};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::call::Call;

#[derive(FromPyObject)]
pub enum Side<'py> {
    File(PathBuf),
    /// The ids, the scores, their bound, and whether nodes were left out.
    Listed(Vec<String>, PyReadonlyArray1<'py, f64>, Option<f64>, bool),
}

impl Side<'_> {
    /// The list, or the file that holds it.
    fn detached(self) -> Result<ScoreList, PathBuf> {
        match self {
            Self::File(path) => Err(path),
            Self::Listed(ids, scores, error_bound, is_partial) => {
                let mut list =
                    ScoreList::new(ids.into_iter().zip(scores.as_array().iter().copied()));
                (list.error_bound, list.is_partial) = (error_bound, is_partial);
                Ok(list)
            }
        }
    }
}

/// The nodes, both scores, both ranks (0 for none), the proofs (-1 for unknown), and the summary as
/// JSON.
#[pyfunction]
pub fn compare<'py>(
    py: Python<'py>,
    sides: [Side<'py>; 2],
    bounds: Option<[f64; 2]>,
    top: Option<u64>,
) -> PyResult<Bound<'py, PyTuple>> {
    let [before, after] = sides.map(Side::detached);
    let (call, mut options) = (Call::new(), LoadOptions::default());
    options.notes = call.sink.clone();
    let complete = |side: Result<ScoreList, PathBuf>, at: usize| -> Result<ScoreList, Error> {
        let mut list = side.or_else(|path| ScoreList::read_with(path, &options))?;
        list.error_bound = bounds.map(|bounds| bounds[at]).or(list.error_bound);
        Ok(list)
    };
    let comparison = call.run(py, || {
        mpirank::compare(complete(before, 0)?, complete(after, 1)?, top)
    })?;
    let scores = |side: usize| {
        PyArray1::from_iter(py, comparison.changes().map(|change| change.scores[side]))
    };
    let ranks = |side: usize| {
        PyArray1::from_iter(
            py,
            comparison
                .changes()
                .map(|change| change.ranks[side].unwrap_or(0) as i64),
        )
    };
    let proof = |change: Change| change.proven.map_or(-1, i8::from);
    let nodes = Vec::from_iter(comparison.changes().map(|change| change.node.to_string()));
    let proofs = PyArray1::from_iter(py, comparison.changes().map(proof));
    let summary = serde_json::to_string(&comparison.summary).expect("a summary is plain data");
    (
        nodes,
        [0, 1].map(scores),
        [0, 1].map(ranks),
        proofs,
        summary,
    )
        .into_pyobject(py)
}
