//! Matrix Market. An entry in row `i` and column `j` is an edge from `i` to `j`.

use serde::{Deserialize, Serialize};

use super::weight_in;
use crate::input::collector::Collector;
use crate::input::edge::Weight;
use crate::input::numbers::number;
use crate::input::pairs::integer_pairs;
use crate::input::plan::{Layout, Plan, Tally, declared_count, node_number};
use crate::input::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct Matrix {
    nodes: u64,
    /// The `array` form: every value in turn, column by column. Each that is not zero is an edge.
    pub dense: bool,
    /// How many numbers make up one entry's value: none for a pattern, two for a complex number.
    values: usize,
    symmetry: Symmetry,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Symmetry {
    General,
    /// Only one triangle is written, with the diagonal.
    Symmetric,
    /// Only one triangle is written, without the diagonal.
    Skew,
}

/// The words of the first line, if it is a banner. Some collections write it with one `%`.
fn banner(head: &[u8]) -> Option<Vec<String>> {
    let line = head.trim_ascii_start().split(|&byte| byte == b'\n').next()?;
    let line = String::from_utf8_lossy(line).to_lowercase();
    let words = line.strip_prefix('%')?.trim_start_matches(['%', ' ']).strip_prefix("matrixmarket")?;
    Some(words.split_whitespace().map(String::from).collect())
}

pub fn recognise(head: &[u8]) -> bool {
    banner(head).is_some()
}

pub fn plan(head: &[u8], weighted: bool) -> Result<Plan, Fault> {
    let wrong = || {
        Fault::new(
            0,
            "expected a banner such as `%%MatrixMarket matrix coordinate real general`; correct it or --format",
        )
    };
    let words = banner(head).ok_or_else(wrong)?;
    let ["matrix", form @ ("coordinate" | "array"), field, symmetry] =
        words.iter().map(String::as_str).collect::<Vec<_>>()[..]
    else {
        return Err(wrong());
    };
    let dense = form == "array";
    let values = match field {
        "pattern" if !dense => 0,
        "real" | "double" | "integer" => 1,
        "complex" => 2,
        _ => return Err(wrong()),
    };
    let description = format!("Matrix Market ({field} {symmetry})");
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" | "hermitian" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        _ => return Err(wrong()),
    };
    if weighted && (values != 1 || symmetry == Symmetry::Skew) {
        return Err(Fault::new(0, format!("{description} holds no usable weights; leave out --weighted")));
    }

    let syntax = Syntax::words(b"%");
    let mut records = Records::new(head, &syntax);
    if !records.advance()? {
        return Err(records.fault("the size line is missing; the file may be cut short"));
    }
    let nodes = declared_count(&records, 0, "node")?;
    if declared_count(&records, 1, "node")? != nodes {
        return Err(
            records.fault("the matrix is not square, so its rows and columns are different nodes; give a square one")
        );
    }
    let matrix = Matrix { nodes, dense, values, symmetry };
    let entries = if dense { matrix.values_before(nodes) } else { declared_count(&records, 2, "edge")? };
    Ok(Plan::new(Layout::MatrixMarket(matrix), syntax.clone(), records.end, description).declaring(nodes, entries))
}

impl Matrix {
    pub fn parse<W: Weight>(
        &self,
        text: &[u8],
        first_record: u64,
        records: &mut Records,
        out: &mut Collector<W>,
    ) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        let both_ways = self.symmetry != Symmetry::General;
        let first_value = if self.dense { 0 } else { 2 };
        loop {
            if self.values == 0 {
                let inside = |[row, column]: [u32; 2]| row.min(column) >= 1 && u64::from(row.max(column)) <= self.nodes;
                let end = &mut records.end;
                tally.entries += out.pairs(both_ways, |pairs| *end = integer_pairs(text, *end, *b" \t", inside, pairs));
            }
            if !records.advance()? {
                return Ok(tally);
            }
            if records.fields.len() < first_value + self.values || (self.dense && records.fields.len() > self.values) {
                return Err(records.fault(format!(
                    "the banner calls for {} numbers on each line; correct the line",
                    first_value + self.values
                )));
            }
            let place = if self.dense {
                self.dense_entry(records, first_record + tally.entries)?
            } else {
                Some((node_number(records, 0, self.nodes)?, node_number(records, 1, self.nodes)?))
            };
            if let Some((row, column)) = place {
                out.edge(row, column, weight_in(records, first_value, None)?, both_ways);
            }
            tally.entries += 1;
            tally.ignored += u64::from(records.fields.len() > first_value + usize::from(W::PRESENT));
        }
    }

    /// The row and column of the array's value number `index`, unless that value is zero.
    fn dense_entry(&self, records: &Records, index: u64) -> Result<Option<(u32, u32)>, Fault> {
        if index >= self.values_before(self.nodes) {
            return Err(records.fault("there are more values than the matrix has places; correct the size line"));
        }
        let mut is_zero = true;
        for field in &records.fields {
            is_zero &= number(field, None).map_err(|cause| records.fault(cause))? == 0.0;
        }
        let (mut column, mut beyond) = (0, self.nodes);
        while beyond - column > 1 {
            let middle = column.midpoint(beyond);
            *(if self.values_before(middle) <= index { &mut column } else { &mut beyond }) = middle;
        }
        // Every column runs down to the last row.
        let row = self.nodes - (self.values_before(column + 1) - index);
        Ok((!is_zero).then_some((row as u32 + 1, column as u32 + 1)))
    }

    /// How many values of the array stand before `column`, which counts from 0.
    fn values_before(&self, column: u64) -> u64 {
        let left_out = match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => column * column.saturating_sub(1) / 2,
            Symmetry::Skew => column * (column + 1) / 2,
        };
        column * self.nodes - left_out
    }
}
