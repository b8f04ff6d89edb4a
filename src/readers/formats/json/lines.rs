//! JSON lines: an object, or an array, for each edge or for each node with its targets.

use serde::{Deserialize, Serialize};

use super::records::{Fields, Record};
use crate::collector::Collector;
use crate::formats::{Context, Found, Parser};
use crate::options::ReadOptions;
use crate::plan::{Plan, Tally};
use crate::table::columns::{LEADING_ROWS, add_rows};
use crate::table::excerpt::Excerpt;
use crate::table::selection::Selection;
use crate::text::Text;
use crate::text::records::{BYTE_ORDER_MARK, Fault, Records};

#[derive(Clone, Serialize, Deserialize)]
pub struct JsonLines {
    fields: Fields,
    pub selection: Selection,
}

/// Each line that is not blank, with its offset.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    let mut start = 0;
    let placed = memchr::memchr_iter(b'\n', text)
        .chain([text.len()])
        .map(move |end| {
            let (offset, line) = (start, &text[start..end]);
            start = end + 1;
            (
                offset,
                line.strip_prefix(BYTE_ORDER_MARK)
                    .unwrap_or(line)
                    .trim_ascii(),
            )
        });
    placed.filter(|(_, line)| !line.is_empty())
}

fn sample(text: &Text, options: &ReadOptions) -> Result<(Fields, Excerpt), Fault> {
    let leading = lines(text.head()).take(LEADING_ROWS);
    let (offsets, mut records): (Vec<usize>, Vec<Record>) = leading
        .map(|(offset, line)| (offset, Record::Written(line)))
        .unzip();
    let probes = text.probes(
        lines(text.head())
            .nth(LEADING_ROWS)
            .map_or(text.head().len(), |(offset, _)| offset),
    );
    let further = probes
        .iter()
        .chain(&text.other_parts)
        .flat_map(|probe| lines(probe).take(40))
        .map(|(_, line)| Record::Written(line));
    records.extend(further.filter(|record| Fields::of([record].into_iter(), &[]).is_ok()));
    let fields = Fields::of(records.iter(), &options.column_names());
    let mut fields = fields.map_err(|(at, cause)| Fault::new(offsets[at], cause))?;
    if let Some(first) = records.first() {
        fields.find_header(first, options.header, &options.column_names());
    }
    let mut excerpt = fields.excerpt(records.iter(), offsets.len());
    excerpt.complete = text.complete && offsets.len() < LEADING_ROWS;
    excerpt.spread = text.complete || text.len_in_place().is_some();
    excerpt.add_folder_columns(&text.name);
    Ok((fields, excerpt))
}

impl JsonLines {
    pub fn plan(
        text: &Text,
        options: &ReadOptions,
        context: Context,
    ) -> Result<Found<Plan<Self>>, Fault> {
        let (fields, excerpt) = sample(text, options)?;
        if context.finds_nodes(&excerpt, options) {
            return Ok(Found::Nodes);
        } else if context.finds_other(&excerpt, options) {
            return Ok(Found::Other);
        }
        let mut remarks = vec!["JSON lines".into()];
        let selection = Selection::infer(&excerpt, options, context.earlier, &mut remarks)
            .map_err(|cause| Fault::new(0, cause))?;
        Ok(Found::Edges(Plan {
            remarks,
            ..Plan::opaque(Self { fields, selection }, "")
        }))
    }
}

impl Parser for JsonLines {
    fn selection(&self) -> Option<&Selection> {
        Some(&self.selection)
    }

    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        let lines =
            lines(records.text).map(|(offset, line)| (offset as u64, Record::Written(line)));
        let scanned = self
            .fields
            .scan(lines, &self.selection.columns(), |portion| {
                let (before, rows) = (tally.entries, portion.places.len());
                self.selection.fill_constants(portion.cells, rows);
                add_rows(&self.selection, portion.cells, out, &mut tally)?;
                if portion.has_more {
                    tally.ignored += (tally.entries - before).min(rows as u64);
                }
                Ok(())
            });
        scanned.map_err(|(offset, cause)| Fault::new(offset as usize, cause))?;
        Ok(tally)
    }
}
