//! A square table of numbers, in which a row links to each column where it is not 0. The nodes are
//! the labels above the columns or before the rows, or else the numbers from 0.

use serde::{Deserialize, Serialize};

use base::error::setting::{FORMAT, FORMAT_MATRIX};
use base::error::{counted, quoted};

use super::{Division, Parser};
use crate::collector::Collector;
use crate::options::{Decimal, ReadOptions};
use crate::plan::{Plan, Tally};
use crate::table::excerpt::Row;
use crate::table::sample::Sample;
use crate::table::shape::labels_a_matrix;
use crate::table::words::is_total;
use crate::text::chunks::Counting;
use crate::text::numbers::{self, decimal_mark, is_number};
use crate::text::records::{Fault, MarkedData, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct DenseMatrix {
    /// The node of each column.
    pub labels: Vec<Vec<u8>>,
    /// Whether each row begins with its label.
    labelled_rows: bool,
    /// The label of a last row and column that hold totals.
    margin: Option<Vec<u8>>,
    decimal: Option<Decimal>,
}

impl DenseMatrix {
    pub fn plan(sample: &Sample, options: &ReadOptions) -> Result<Plan<Self>, Fault> {
        let all = sample.data(0);
        let first = *all
            .first()
            .ok_or_else(|| Fault::new(0, "the matrix has no rows; check the file"))?;
        let has_words = |fields: &[Vec<u8>]| {
            fields
                .iter()
                .any(|field| !field.is_empty() && !is_number(field))
        };
        let repeats_labels = labels_a_matrix(first, &all[1..]);
        // A data frame numbers its columns, which makes one row too many.
        let is_one_too_many = sample.complete && all.len() == first.width() + 1;
        let has_header = options
            .header
            .unwrap_or(repeats_labels || has_words(&first.fields[1..]) || is_one_too_many);
        let rows = &all[usize::from(has_header)..];
        let labelled_rows =
            (has_header && repeats_labels) || rows.iter().any(|row| has_words(&row.fields[..1]));
        let side = rows
            .iter()
            .map(|row| row.width() - usize::from(labelled_rows))
            .max()
            .unwrap_or(0);
        let side = if has_header && first.field(0).is_empty() {
            first.width() - 1
        } else {
            side
        };

        let mut labels: Vec<Vec<u8>> = match (has_header, labelled_rows) {
            (true, _) => first.fields[first.width().saturating_sub(side)..].to_vec(),
            (false, false) => (0..side)
                .map(|node| node.to_string().into_bytes())
                .collect(),
            (false, true) if sample.complete => {
                rows.iter().map(|row| row.fields[0].clone()).collect()
            }
            (false, true) => {
                return Err(Fault::new(
                    first.start,
                    "the rows have labels, but the columns have none; add them as a first line",
                ));
            }
        };
        if labels.len() != side
            || labels.iter().collect::<foldhash::HashSet<_>>().len() != side
            || labels.iter().any(Vec::is_empty)
        {
            return Err(Fault::new(
                first.start,
                format!(
                    "the matrix is not square, or its labels repeat or are missing; correct it or \
                     {FORMAT}"
                ),
            ));
        }
        let values = |row: &&'_ Row| {
            row.fields
                .clone()
                .into_iter()
                .skip(usize::from(labelled_rows))
        };
        let values: Vec<Vec<u8>> = rows.iter().take(20).flat_map(values).collect();
        let decimal = options
            .decimal
            .or_else(|| decimal_mark(values.iter().map(Vec::as_slice)));
        let margin = margin(&labels, rows, options, decimal)
            .map_err(|cause| Fault::new(first.start, cause))?;
        labels.truncate(side - usize::from(margin.is_some()));
        let remark = margin
            .as_ref()
            .map(|label| format!("the totals under {} left out", quoted(label)));
        let syntax = Syntax {
            marked_data: MarkedData::Never,
            ..sample.syntax.clone()
        };
        let format = if has_header || labelled_rows {
            "matrix with labels"
        } else {
            "matrix of nodes numbered from 0"
        };
        let mut plan = Plan::new(
            Self {
                labels,
                labelled_rows,
                margin,
                decimal,
            },
            syntax,
            if has_header { first.end } else { 0 },
            format,
        );
        plan.remarks.extend([
            sample.syntax.delimiter.describe(),
            "a row links to a column".into(),
        ]);
        plan.remarks.extend(remark);
        Ok(plan)
    }
}

/// The last of the `labels`, if its column holds the totals of the `rows`.
fn margin(
    labels: &[Vec<u8>],
    rows: &[&Row],
    options: &ReadOptions,
    decimal: Option<Decimal>,
) -> Result<Option<Vec<u8>>, String> {
    let Some(label) = labels.last().filter(|label| is_total(label)) else {
        return Ok(None);
    };
    let adds_up = |row: &&Row| {
        let values = row
            .fields
            .iter()
            .rev()
            .take_while(|field| field.is_empty() || is_number(field))
            .take(labels.len());
        let mut values = values.map(|field| numbers::number(field, decimal).unwrap_or(0.0));
        let total = values.next().unwrap_or(0.0);
        // The cells may have been rounded.
        (values.sum::<f64>() - total).abs() <= 0.02 * total.abs()
    };
    match (rows.iter().all(adds_up), options.format) {
        (true, _) => Ok(Some(label.clone())),
        (false, Some(_)) => Ok(None),
        (false, None) => Err(format!(
            "the last row and column, {}, may sum up the others; remove them, or give \
             {FORMAT_MATRIX} if that is a node",
            quoted(label)
        )),
    }
}

impl Parser for DenseMatrix {
    fn parse(
        &self,
        records: &mut Records,
        first_record: u64,
        out: &mut Collector,
    ) -> Result<Tally, Fault> {
        let (mut tally, side) = (Tally::default(), self.labels.len());
        while records.advance()? {
            let row = (first_record + tally.records) as usize;
            let values = &records.fields[usize::from(self.labelled_rows)..];
            let margins = usize::from(self.margin.is_some());
            if row == side
                && self
                    .margin
                    .as_ref()
                    .is_some_and(|label| !self.labelled_rows || records.fields[0] == &label[..])
            {
                continue;
            }
            if row >= side || values.len() > side + margins {
                return Err(records.fault(format!(
                    "the matrix is not square: it began with {}; correct it or {FORMAT}",
                    counted(side as u64, "column")
                )));
            }
            let source = if self.labelled_rows {
                &records.fields[0][..]
            } else {
                &self.labels[row]
            };
            if source != self.labels[row] && !self.labels.iter().any(|label| label == source) {
                return Err(records.fault(format!(
                    "no column has the label {}, so rows and columns are different nodes; give a \
                     square matrix",
                    quoted(source)
                )));
            }
            out.node(&self.labels[row]);
            for (target, field) in self
                .labels
                .iter()
                .zip(values)
                .filter(|(_, field)| !matches!(&field[..], b"" | b"0"))
            {
                let value = if out.reads_weights {
                    numbers::weight(Some(field), self.decimal)
                } else {
                    numbers::number(field, self.decimal)
                };
                let value = value.and_then(|value| {
                    if value.is_nan() {
                        Err("a value is missing; write 0 where there is no edge".into())
                    } else {
                        Ok(value)
                    }
                });
                let value = value.map_err(|cause| records.fault(cause))?;
                if value != 0.0 {
                    out.edge(source, target, value, false);
                    tally.entry(source, target);
                    tally.weighted += u64::from(out.reads_weights && value != 1.0);
                }
            }
            let has_values = !out.reads_weights
                && values
                    .iter()
                    .any(|field| !matches!(&field[..], b"" | b"0" | b"1" | b"0.0" | b"1.0"));
            tally.ignored += u64::from(has_values);
            tally.records += 1;
        }
        Ok(tally)
    }

    fn division(&self) -> Division {
        Division::Lines(Counting::Filled)
    }

    fn contradiction(&self, tally: &Tally) -> Option<String> {
        let rows = counted(tally.records, "row");
        let columns = counted(self.labels.len() as u64, "column");
        (tally.records != self.labels.len() as u64)
            .then(|| format!("the matrix is not square: it has {rows} and {columns}"))
    }
}
