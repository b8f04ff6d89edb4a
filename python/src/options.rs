//! The package's dictionaries of keyword arguments, as the library's options.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;

use mpirank::{Columns, Error, LoadOptions, NodeValues, Options};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::call::{Call, exception};
use crate::side::{List, Map, SideTable};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Loading {
    format: Option<String>,
    encoding: Option<String>,
    delimiter: Option<String>,
    no_quotes: bool,
    header: Option<bool>,
    columns: Option<Vec<String>>,
    filters: Vec<String>,
    skip_missing: bool,
    comments: Option<String>,
    decimal: Option<String>,
    no_labels: bool,
    nodes: Option<List>,
    listed_nodes: Vec<String>,
    node_count: Option<u64>,
    weighted: bool,
    unweighted: bool,
    weight: Option<String>,
    weight_map: Option<Categories>,
    node_kinds: Vec<String>,
    bipartite: bool,
    undirected: bool,
    reverse: bool,
    dedupe: bool,
    no_self_loops: bool,
    merge: Option<Map>,
    keep_nodes: Option<List>,
    drop_nodes: Option<List>,
    rank_only: bool,
    threads: Option<NonZeroUsize>,
}

#[derive(FromPyObject)]
enum Categories {
    Written(String),
    Pairs(Vec<(String, f64)>),
}

fn parsed<T: FromStr<Err = Error>>(text: String) -> PyResult<T> {
    text.parse().map_err(exception)
}

impl Loading {
    pub fn parse(self, call: &Call) -> PyResult<LoadOptions> {
        let mut options = LoadOptions::default();
        options.interrupt = Some(call.interrupt.clone());
        options.notes = call.sink.clone();
        options.threads = self.threads;
        options.rank_only = self.rank_only;
        let reading = &mut options.reading;
        reading.format = self.format.map(parsed).transpose()?;
        reading.encoding = self.encoding;
        reading.delimiter = match self.delimiter.as_ref().map(String::as_bytes) {
            None => None,
            Some(&[byte]) => Some(byte),
            Some(_) => {
                return Err(PyValueError::new_err(
                    "the delimiter must be one ASCII character",
                ));
            }
        };
        reading.no_quotes = self.no_quotes;
        reading.header = self.header;
        reading.columns = match self.columns.as_deref() {
            None => None,
            Some([source, target, weight @ ..]) if weight.len() <= 1 => Some(Columns {
                source: source.clone(),
                target: target.clone(),
                weight: weight.first().cloned(),
            }),
            Some(_) => {
                return Err(PyValueError::new_err(
                    "give two or three columns: source, target and weight",
                ));
            }
        };
        reading.conditions = self
            .filters
            .into_iter()
            .map(parsed)
            .collect::<PyResult<_>>()?;
        reading.skip_missing = self.skip_missing;
        reading.comments = self.comments;
        reading.decimal = self.decimal.map(parsed).transpose()?;
        reading.no_labels = self.no_labels;
        reading.listed_nodes = self.listed_nodes;
        match self.nodes {
            Some(List::Path(path)) => reading.nodes = Some(path),
            Some(List::Table(table)) => reading.node_table = Some(table.0),
            Some(List::Ids(ids)) => reading.listed_nodes.extend(ids),
            None => {}
        }
        reading.node_count = self.node_count;
        reading.weighted = self.weighted;
        reading.unweighted = self.unweighted;
        reading.weight = self.weight;
        reading.node_kinds = self.node_kinds;
        reading.weight_map = match self.weight_map {
            Some(Categories::Written(text)) => Some(parsed(text)?),
            Some(Categories::Pairs(pairs)) => {
                Some(mpirank::WeightMap::new(pairs).map_err(exception)?)
            }
            None => None,
        };
        reading.bipartite = self.bipartite;
        reading.undirected = self.undirected;
        reading.reverse = self.reverse;
        reading.dedupe = self.dedupe;
        reading.no_self_loops = self.no_self_loops;
        reading.merge = self.merge.map(Into::into);
        reading.keep_nodes = self.keep_nodes.map(Into::into);
        reading.drop_nodes = self.drop_nodes.map(Into::into);
        Ok(options)
    }
}

#[pyclass(frozen)]
pub struct Subset(pub mpirank::Subset);

#[derive(FromPyObject)]
enum Values<'py> {
    InOrder(PyReadonlyArray1<'py, f64>),
    Table(SideTable),
    List(Vec<(String, f64)>),
    File(PathBuf),
}

impl From<Values<'_>> for NodeValues {
    fn from(values: Values) -> Self {
        match values {
            Values::InOrder(array) => Self::InOrder(array.as_array().to_vec()),
            Values::Table(table) => Self::Table(table.0),
            Values::List(list) => Self::List(list),
            Values::File(path) => Self::File(path),
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Solving<'py> {
    damping: f64,
    tol: f64,
    personalize: Option<Values<'py>>,
    skip_unknown: bool,
    dangling: String,
    start: Option<Values<'py>>,
    max_iterations: u64,
    iterations: Option<u64>,
    solver: String,
    prove_top: Option<u64>,
    epsilon: Option<f64>,
    top: Option<u64>,
    only: Vec<String>,

    exclude: Option<String>,
    only_subset: Option<PyRef<'py, Subset>>,
    excluded_subset: Option<PyRef<'py, Subset>>,
    threads: Option<NonZeroUsize>,
}

impl Solving<'_> {
    pub fn parse(self, call: &Call) -> PyResult<Options> {
        let mut options = Options::default();
        options.damping = self.damping;
        options.tolerance = self.tol;
        options.personalization = self.personalize.map(Into::into);
        options.skip_unknown = self.skip_unknown;
        options.dangling = parsed(self.dangling)?;
        options.start = self.start.map(Into::into);
        options.max_iterations = self.max_iterations;
        options.iterations = self.iterations;
        options.solver = parsed(self.solver)?;
        options.prove_top = self.prove_top;
        options.epsilon = self.epsilon;
        options.top = self.top;
        options.only = self.only;

        options.exclude = self.exclude.map(parsed).transpose()?;
        options.only_subset = self.only_subset.map(|subset| subset.0.clone());
        options.excluded_subset = self.excluded_subset.map(|subset| subset.0.clone());
        options.threads = self.threads;
        options.interrupt = Some(call.interrupt.clone());
        options.notes = call.sink.clone();
        Ok(options)
    }
}
