//! `mpirank.compare`, as columns.

use std::path::PathBuf;

use mpirank::{Change, Error, ScoreList};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::call::Call;
use crate::side::{Scores, SideTable, noting};

#[derive(FromPyObject)]
pub enum Side<'py> {
    Listed(PyRef<'py, Scores>),
    Given(Source),
}

#[derive(FromPyObject)]
pub enum Source {
    Table(SideTable),
    File(PathBuf),
}

impl Side<'_> {
    /// The list, or what holds it.
    fn detached(self) -> Result<ScoreList, Source> {
        match self {
            Self::Listed(scores) => Ok(scores.0.clone()),
            Self::Given(source) => Err(source),
        }
    }
}

/// The nodes, both scores, both ranks (0 for none), the proofs (-1 for unknown), the summary as
/// JSON, and its remarks.
#[pyfunction]
pub fn compare<'py>(
    py: Python<'py>,
    sides: [Side<'py>; 2],
    bounds: Option<[f64; 2]>,
    top: Option<u64>,
) -> PyResult<Bound<'py, PyTuple>> {
    let [before, after] = sides.map(Side::detached);
    let call = Call::new();
    let options = noting(&call);
    let complete = |side: Result<ScoreList, Source>, at: usize| -> Result<ScoreList, Error> {
        let mut list = side.or_else(|source| match source {
            Source::Table(table) => ScoreList::from_table(&table.0, &options),
            Source::File(path) => ScoreList::read_with(path, &options),
        })?;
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
        comparison.summary.remarks(),
    )
        .into_pyobject(py)
}
