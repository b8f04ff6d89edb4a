//! Matrix Market. An entry in row `i` and column `j` is an edge from `i` to `j`.

use serde::{Deserialize, Serialize};

use base::error::setting::{FORMAT, FORMAT_EDGES, WEIGHTED};

use super::{Division, Parser};
use crate::collector::{Collector, IdColumn};
use crate::plan::{Plan, Tally, declared_count, node_number, weight_in};
use crate::splitter::{self, RowParser, SplitRows};
use crate::text::chunks::Counting;
use crate::text::numbers::number;
use crate::text::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct MarketMatrix {
    nodes: u64,
    /// The `array` form: every value in turn, column by column. Each that is not zero is an edge.
    dense: bool,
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
    let line = head
        .trim_ascii_start()
        .split(|&byte| byte == b'\n')
        .next()?;
    let line = String::from_utf8_lossy(line).to_lowercase();
    let words = line
        .strip_prefix('%')?
        .trim_start_matches(['%', ' '])
        .strip_prefix("matrixmarket")?;
    Some(words.split_whitespace().map(String::from).collect())
}

pub fn recognise(head: &[u8]) -> bool {
    banner(head).is_some()
}

pub fn plan(head: &[u8], weighted: bool) -> Result<Plan<MarketMatrix>, Fault> {
    let wrong = || {
        Fault::new(
            0,
            format!(
                "expected a banner such as `%%MatrixMarket matrix coordinate real general`; correct \
             it or {FORMAT}"
            ),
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
        "real" | "double" | "integer" | "unsigned-integer" => 1,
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
        return Err(Fault::new(
            0,
            format!("{description} holds no usable weights; leave out {WEIGHTED}"),
        ));
    }

    let syntax = Syntax::words(b"%");
    let mut records = Records::new(head, &syntax);
    if !records.advance()? {
        return Err(records.fault("the size line is missing; the file may be cut short"));
    }
    if !dense && records.fields.len() == 2 {
        return Err(records.fault(format!(
            "the size line `ROWS COLUMNS ENTRIES` is missing, or stands in a comment; put it \
             back, or give {FORMAT_EDGES}"
        )));
    }
    let nodes = declared_count(&records, 0, "node")?;
    if declared_count(&records, 1, "node")? != nodes {
        return Err(records.fault(
            "the matrix is not square, so its rows and columns are different nodes; give a \
                 square one",
        ));
    }
    let matrix = MarketMatrix {
        nodes,
        dense,
        values,
        symmetry,
    };
    let entries = if dense {
        matrix.values_before(nodes)
    } else {
        declared_count(&records, 2, "edge")?
    };
    Ok(
        Plan::new(matrix, syntax.clone(), records.end, description)
            .declaring(1..nodes + 1, entries),
    )
}

struct EntryReader<'a> {
    matrix: &'a MarketMatrix,
    first_record: u64,
    out: &'a mut Collector,
    ends: [Vec<u64>; 2],
    weights: Vec<f64>,
    overhangs: Vec<bool>,
    spans: Vec<[u32; 2]>,
}

impl RowParser for EntryReader<'_> {
    #[inline(always)]
    fn columns(&mut self, rows: &mut SplitRows, tally: &mut Tally) {
        let Self {
            matrix,
            ends,
            weights,
            overhangs,
            spans,
            out,
            ..
        } = self;
        let weighted = out.reads_weights;
        for (column, ends) in ends.iter_mut().enumerate() {
            rows.integers(column, |_| None, ends);
            rows.set_aside(ends, |node| {
                matrix.dense || node.wrapping_sub(1) >= matrix.nodes
            });
        }
        if weighted {
            rows.weights(2, None, weights);
        } else {
            (2..2 + matrix.values).for_each(|column| rows.names(column, spans));
        }
        rows.overhangs(2 + usize::from(weighted), overhangs);
        ends.iter_mut().for_each(|ends| rows.keep(ends));
        rows.keep(weights);
        rows.keep(overhangs);
        out.columns(
            ends.each_ref().map(|ends| IdColumn::Integers(ends)),
            weights,
            matrix.symmetry != Symmetry::General,
        );
        tally.entries += ends[0].len() as u64;
        tally.ignored += overhangs.iter().filter(|&&overhangs| overhangs).count() as u64;
    }

    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault> {
        let (matrix, weighted) = (self.matrix, self.out.reads_weights);
        let first_value = if matrix.dense { 0 } else { 2 };
        if records.fields.len() < first_value + matrix.values
            || (matrix.dense && records.fields.len() > matrix.values)
        {
            let wanted = first_value + matrix.values;
            return Err(records.fault(format!(
                "the banner calls for {wanted} numbers on each line; correct the line"
            )));
        }
        let position = if matrix.dense {
            matrix.dense_entry(records, self.first_record + tally.entries)?
        } else {
            Some((
                node_number(records, 0, matrix.nodes)?,
                node_number(records, 1, matrix.nodes)?,
            ))
        };
        match position {
            Some((row, column)) => {
                self.out.integer_edge(
                    row,
                    column,
                    weight_in(records, first_value, weighted)?,
                    matrix.symmetry != Symmetry::General,
                );
                tally.integer_entry(row, column);
            }
            None => tally.entries += 1,
        }
        tally.ignored += u64::from(records.fields.len() > first_value + usize::from(weighted));
        Ok(())
    }
}

impl MarketMatrix {
    /// The row and column of the array's value number `index`, unless that value is zero.
    fn dense_entry(&self, records: &Records, index: u64) -> Result<Option<(u64, u64)>, Fault> {
        if index >= self.values_before(self.nodes) {
            return Err(records
                .fault("there are more values than the matrix has places; correct the size line"));
        }
        let mut is_zero = true;
        for field in &records.fields {
            is_zero &= number(field, None).map_err(|cause| records.fault(cause))? == 0.0;
        }
        let (mut column, mut beyond) = (0, self.nodes);
        while beyond - column > 1 {
            let middle = column.midpoint(beyond);
            *(if self.values_before(middle) <= index {
                &mut column
            } else {
                &mut beyond
            }) = middle;
        }
        // Every column runs down to the last row.
        let row = self.nodes - (self.values_before(column + 1) - index);
        Ok((!is_zero).then_some((row + 1, column + 1)))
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

impl Parser for MarketMatrix {
    fn parse(
        &self,
        records: &mut Records,
        first_record: u64,
        out: &mut Collector,
    ) -> Result<Tally, Fault> {
        let (ends, weights, overhangs, spans) = Default::default();
        splitter::parse(
            records,
            &mut EntryReader {
                matrix: self,
                first_record,
                out,
                ends,
                weights,
                overhangs,
                spans,
            },
        )
    }

    fn division(&self) -> Division {
        Division::Lines(if self.dense {
            Counting::Filled
        } else {
            Counting::None
        })
    }
}
