//! A graph's ids as a NumPy array.

use mpirank::{Graph, Id};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyString;

/// Some `ids`, in the type that suits all of the `graph`'s: `int64` where they allow it, negative
/// ones included; or else `uint64` or `str`.
pub fn as_array<'a, 'py>(
    py: Python<'py>,
    graph: &Graph,
    ids: impl Iterator<Item = Id<'a>>,
) -> Bound<'py, PyAny> {
    let last = graph.id(graph.ids().len() - 1);
    // Among integers, the last is the largest.
    let is_signed = signed(last).is_some()
        && (unsigned(last).is_some() || graph.ids().all(|id| signed(id).is_some()));
    if is_signed {
        PyArray1::from_iter(py, ids.filter_map(signed)).into_any()
    } else if unsigned(last).is_some() {
        PyArray1::from_iter(py, ids.filter_map(unsigned)).into_any()
    } else {
        let names = ids.map(|id| PyString::new(py, &id.to_string()).into_any().unbind());
        PyArray1::from_iter(py, names).into_any()
    }
}

fn signed(id: Id) -> Option<i64> {
    match id {
        Id::Integer(value) => value.try_into().ok(),
        Id::Name(name) => name
            .parse()
            .ok()
            .filter(|value: &i64| value.to_string() == name),
    }
}

fn unsigned(id: Id) -> Option<u64> {
    match id {
        Id::Integer(value) => Some(value),
        Id::Name(_) => None,
    }
}
