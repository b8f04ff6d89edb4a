//! One file for each text format: how to recognise it, read its header and parse its records.

pub mod adjacency;
pub mod dimacs;
pub mod edges;
pub mod matrix_market;
pub mod metis;
pub mod pajek;

use super::edge::Weight;
use super::numbers;
use super::options::Decimal;
use super::records::{Fault, Records};

/// The weight in `column` of the current record, which is read only if the run uses weights.
#[inline]
fn weight_in<W: Weight>(records: &Records, column: usize, mark: Option<Decimal>) -> Result<W, Fault> {
    let value = if W::PRESENT { numbers::weight(records.field(column), mark) } else { Ok(1.0) };
    value.map(W::new).map_err(|cause| records.fault(cause))
}
