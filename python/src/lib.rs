//! `mpirank._native`: the public Rust types, for the Python package around it.

mod arrays;
mod arrow;
mod call;
mod capsule;
mod column;
mod compare;
mod nodes;
mod options;
mod side;
mod table;

use std::path::PathBuf;

use call::Call;
use mpirank::{EdgeData, Edits, Queries, Report, Scores};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use options::{Loading, Solving, Subset};
use pyo3::prelude::*;
use table::{ColumnData, Columns};

#[pyclass(frozen)]
struct Graph(mpirank::Graph);

type Positions<'py> = Bound<'py, PyArray1<u32>>;

/// The positions in node order of the nodes that were kept (`None` for all), their scores, and the
/// report as JSON.
type Ranked<'py> = (Option<Positions<'py>>, Bound<'py, PyArray1<f64>>, String);

/// The rows that answer a question, and the report as JSON.
type Answered<Row> = PyResult<(Vec<Row>, String)>;

#[pymethods]
impl Graph {
    #[staticmethod]
    fn read(py: Python, paths: Vec<PathBuf>, options: Loading) -> PyResult<Self> {
        let call = Call::new();
        let options = options.parse(&call)?;
        call.run(py, || mpirank::Graph::read(&paths, &options))
            .map(Self)
    }

    /// Also returns the names of the columns that were used, the ends first.
    #[staticmethod]
    fn from_columns(
        py: Python,
        sources: Vec<ColumnData>,
        index: Vec<usize>,
        options: Loading,
    ) -> PyResult<(Self, Vec<String>)> {
        let call = Call::new();
        let options = options.parse(&call)?;
        let table = Columns::of(&sources, index)?;
        let graph = call.run(py, || mpirank::Graph::from_table(&table, &options));
        let used = table.finish(py)?;
        Ok((Self(graph?), used))
    }

    /// The graph without, or else with, the edges in the files at `paths` or in the columns.
    fn changed(
        &self,
        py: Python,
        is_removal: bool,
        paths: Vec<PathBuf>,
        sources: Vec<ColumnData>,
        index: Vec<usize>,
        options: Loading,
    ) -> PyResult<Self> {
        let call = Call::new();
        let options = options.parse(&call)?;
        let table = Columns::of(&sources, index)?;
        let graph = call.run(py, || {
            let mut edits = Edits::default();
            (edits.reading, edits.interrupt) = (Some(options.reading), options.interrupt);
            edits.notes = options.notes;
            let edges = if is_removal {
                &mut edits.remove
            } else {
                &mut edits.add
            };
            *edges = match &paths[..] {
                [] => EdgeData::Table(&table),
                paths => EdgeData::Files(paths),
            };
            self.0.changed(&edits)
        });
        table.finish(py)?;
        graph.map(Self)
    }

    fn without(&self, py: Python, nodes: side::List) -> PyResult<Self> {
        let (call, nodes) = (Call::new(), nodes.into());
        let notes = call.sink.clone();
        let graph = call.run(py, || {
            let mut edits = Edits::default();
            (edits.remove_nodes, edits.notes) = (Some(nodes), notes);
            self.0.changed(&edits)
        });
        graph.map(Self)
    }

    fn save(&self, py: Python, path: PathBuf, force: bool) -> PyResult<()> {
        Call::new().run(py, || {
            if force {
                self.0.save_by_force(path)
            } else {
                self.0.save(path)
            }
        })
    }

    #[getter]
    fn is_weighted(&self) -> bool {
        self.0.is_weighted()
    }

    #[getter]
    fn node_kinds(&self) -> Vec<String> {
        self.0.node_kinds().into()
    }

    /// The in-degrees and the out-degrees, in node order.
    fn degrees<'py>(&self, py: Python<'py>) -> PyResult<[Bound<'py, PyArray1<u64>>; 2]> {
        Ok(Call::new()
            .run(py, || self.0.degrees())?
            .map(|degrees| degrees.into_pyarray(py)))
    }

    /// Each query of a file or a table, with its name.
    fn rank_table<'py>(
        &self,
        py: Python<'py>,
        queries: compare::Source,
        options: Solving,
    ) -> PyResult<Vec<(String, Ranked<'py>)>> {
        let (call, mut kept) = (Call::new(), Vec::new());
        let options = options.parse(&call)?;
        let queries = match queries {
            compare::Source::Table(table) => Queries::Table(table.0),
            compare::Source::File(path) => Queries::File(path),
        };
        call.run(py, || {
            self.0.rank_many(&queries, &options, |query, scores| {
                kept.push((query.to_owned(), Kept::of(scores)))
            })
        })?;
        Ok(kept
            .into_iter()
            .map(|(query, kept)| (query, kept.into_python(py)))
            .collect())
    }

    fn contains(&self, id: &str) -> bool {
        self.0.contains(id)
    }

    fn subset(&self, py: Python, ids: Vec<String>) -> Subset {
        Subset(py.detach(|| self.0.subset(ids)))
    }

    #[getter]
    fn is_undirected(&self) -> bool {
        self.0.is_undirected()
    }

    /// The positions of each edge's ends, and its weight.
    fn edges<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Positions<'py>, Positions<'py>, Bound<'py, PyArray1<f64>>)> {
        let edges = Call::new().run(py, || self.0.edge_list())?;
        let [sources, targets] = [0, 1]
            .map(|end| PyArray1::from_iter(py, edges.iter().map(|edge| [edge.0, edge.1][end])));
        Ok((
            sources,
            targets,
            PyArray1::from_iter(py, edges.iter().map(|edge| edge.2)),
        ))
    }

    #[getter]
    fn node_count(&self) -> u64 {
        self.0.nodes()
    }

    #[getter]
    fn edge_count(&self) -> u64 {
        self.0.edges()
    }

    /// The ids at some `positions` in node order, or all.
    #[pyo3(signature = (positions=None))]
    fn nodes<'py>(
        &self,
        py: Python<'py>,
        positions: Option<PyReadonlyArray1<u32>>,
    ) -> Bound<'py, PyAny> {
        match positions {
            Some(positions) => {
                let positions = positions.as_array();
                nodes::as_array(
                    py,
                    &self.0,
                    positions.iter().map(|&at| self.0.id(at as usize)),
                )
            }
            None => nodes::as_array(py, &self.0, self.0.ids()),
        }
    }

    fn rank<'py>(&self, py: Python<'py>, options: Solving) -> PyResult<Ranked<'py>> {
        let call = Call::new();
        let options = options.parse(&call)?;
        Ok(call
            .run(py, || self.0.rank(&options).map(Kept::of))?
            .into_python(py))
    }

    fn explain(
        &self,
        py: Python,
        nodes: Vec<String>,
        options: Solving,
    ) -> Answered<(String, String, Option<String>, f64)> {
        let call = Call::new();
        let options = options.parse(&call)?;
        let answer = call.run(py, || self.0.explain(&nodes, &options))?;
        let rows = answer
            .rows
            .into_iter()
            .map(|part| (part.node, part.way.to_string(), part.source, part.score));
        Ok((rows.collect(), as_json(&answer.report)))
    }

    fn suggest(
        &self,
        py: Python,
        nodes: Vec<String>,
        options: Solving,
    ) -> Answered<(String, String, f64)> {
        let call = Call::new();
        let options = options.parse(&call)?;
        let answer = call.run(py, || self.0.suggest(&nodes, &options))?;
        let rows = answer
            .rows
            .into_iter()
            .map(|link| (link.source, link.target, link.gain));
        Ok((rows.collect(), as_json(&answer.report)))
    }

    fn rank_many<'py>(
        &self,
        py: Python<'py>,
        queries: Vec<Vec<(String, f64)>>,
        options: Solving,
    ) -> PyResult<Vec<Ranked<'py>>> {
        let call = Call::new();
        let mut kept = Vec::from_iter(queries.iter().map(|_| None));
        let options = options.parse(&call)?;
        let queries = Queries::List(
            queries
                .into_iter()
                .enumerate()
                .map(|(at, seeds)| (at.to_string(), seeds))
                .collect(),
        );
        let report = call.run(py, || {
            self.0.rank_many(&queries, &options, |query, scores| {
                if let Ok(at) = query.parse::<usize>() {
                    kept[at] = Some(Kept::of(scores));
                }
            })
        })?;
        // A query whose seeds were all skipped keeps no node.
        let skipped = || Kept {
            positions: Some(Vec::new()),
            scores: Vec::new(),
            report: as_json(&report),
        };
        let kept = kept.into_iter().map(|kept| kept.unwrap_or_else(skipped));
        Ok(kept.map(|kept| kept.into_python(py)).collect())
    }
}

fn as_json(report: &Report) -> String {
    serde_json::to_string(report).expect("a report is plain data")
}

/// What is kept of one ranking.
struct Kept {
    positions: Option<Vec<u32>>,
    scores: Vec<f64>,
    report: String,
}

impl Kept {
    fn of(scores: Scores) -> Self {
        let report = as_json(&scores.report);
        Self {
            positions: scores.places().map(Vec::from),
            scores: scores.into_values(),
            report,
        }
    }

    fn into_python(self, py: Python) -> Ranked {
        (
            self.positions.map(|positions| positions.into_pyarray(py)),
            self.scores.into_pyarray(py),
            self.report,
        )
    }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(arrays::ids, module)?)?;
    module.add_function(wrap_pyfunction!(capsule::arrow_stream, module)?)?;
    module.add_function(wrap_pyfunction!(compare::compare, module)?)?;
    module.add_class::<side::Scores>()?;
    module.add_class::<side::SideTable>()?;
    module.add_class::<Subset>()?;
    module.add_class::<Graph>()
}
