//! Tables where a side file is taken, and the further columns of a ranking.

use std::path::PathBuf;

use mpirank::{LoadOptions, NodeList, NodeMap, ScoreList};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::Call;
use crate::table::{ColumnData, Columns};

#[pyclass(frozen, from_py_object, module = "mpirank._native")]
#[derive(Clone)]
pub struct SideTable(pub mpirank::SideTable);

#[pymethods]
impl SideTable {
    /// From each column's name and its cells as text.
    #[new]
    fn new(columns: Vec<(String, Vec<String>)>) -> Self {
        Self(mpirank::SideTable::new(columns))
    }

    #[staticmethod]
    fn from_columns(py: Python, sources: Vec<ColumnData>, index: Vec<usize>) -> PyResult<Self> {
        let table = Columns::of(&sources, index)?;
        Ok(Self(py.detach(|| mpirank::side_table(&table))))
    }

    /// As [`Self::new`] takes them.
    fn columns(&self) -> Vec<(String, Vec<String>)> {
        let cells = |column| {
            (0..self.0.rows())
                .map(move |row| String::from_utf8_lossy(self.0.cell(column, row)).into())
        };
        self.0
            .names()
            .iter()
            .enumerate()
            .map(|(column, name)| (name.clone(), cells(column).collect()))
            .collect()
    }

    fn __getnewargs__(&self) -> (Vec<(String, Vec<String>)>,) {
        (self.columns(),)
    }
}

#[derive(FromPyObject)]
pub enum Map {
    Table(SideTable),
    Path(PathBuf),
    Pairs(Vec<(String, String)>),
}

impl From<Map> for NodeMap {
    fn from(map: Map) -> Self {
        match map {
            Map::Table(table) => Self::Table(table.0),
            Map::Pairs(pairs) => Self::List(pairs),
            Map::Path(path) if path.as_os_str() == "host" => Self::Hosts,
            Map::Path(path) => Self::File(path),
        }
    }
}

#[derive(FromPyObject)]
pub enum List {
    Table(SideTable),
    Path(PathBuf),
    Ids(Vec<String>),
}

impl From<List> for NodeList {
    fn from(list: List) -> Self {
        match list {
            List::Table(table) => Self::Table(table.0),
            List::Path(path) => Self::File(path),
            List::Ids(ids) => Self::List(ids),
        }
    }
}

#[pyclass(frozen)]
pub struct Scores(pub ScoreList);

type Column<'py, T> = Bound<'py, PyArray1<T>>;

/// Options that give their notes to a `call`.
pub fn noting(call: &Call) -> LoadOptions {
    let mut options = LoadOptions::default();
    options.notes = call.sink.clone();
    options
}

#[pymethods]
impl Scores {
    #[new]
    fn new(
        ids: Vec<String>,
        scores: PyReadonlyArray1<f64>,
        error_bound: Option<f64>,
        is_partial: bool,
    ) -> Self {
        let mut list = ScoreList::new(ids.into_iter().zip(scores.as_array().iter().copied()));
        (list.error_bound, list.is_partial) = (error_bound, is_partial);
        Self(list)
    }

    fn ranks<'py>(&self, py: Python<'py>) -> Column<'py, i64> {
        PyArray1::from_iter(py, self.0.ranks().into_iter().map(|rank| rank as i64))
    }

    fn log_scale<'py>(&self, py: Python<'py>) -> Column<'py, f64> {
        self.0.log_scale().into_pyarray(py)
    }

    /// Each node's group, its rank there, and its score over the group's mean.
    fn within<'py>(
        &self,
        py: Python<'py>,
        map: Map,
    ) -> PyResult<(Vec<String>, Column<'py, i64>, Column<'py, f64>)> {
        let call = Call::new();
        let (map, options) = (map.into(), noting(&call));
        let places = call.run(py, || self.0.within(&map, &options))?;
        let ranks = PyArray1::from_iter(py, places.iter().map(|place| place.rank as i64));
        let relatives = PyArray1::from_iter(py, places.iter().map(|place| place.relative));
        Ok((
            places.into_iter().map(|place| place.group).collect(),
            ranks,
            relatives,
        ))
    }

    /// The groups in node order, and their sums.
    fn sum_by<'py>(&self, py: Python<'py>, map: Map) -> PyResult<(Vec<String>, Column<'py, f64>)> {
        let call = Call::new();
        let (map, options) = (map.into(), noting(&call));
        let sums = call.run(py, || self.0.sum_by(&map, &options))?;
        Ok((
            sums.iter().map(|(id, _)| id.to_string()).collect(),
            PyArray1::from_iter(py, sums.iter().map(|(_, sum)| sum)),
        ))
    }
}
