//! The edges' records of a JSON document, which are a table like any other.

use crate::error::{Error, Result};
use crate::ids::Names;
use crate::input::collector::COLUMN_ROWS;
use crate::input::formats::documents::graph::{Document, Weight};
use crate::input::formats::json::records::Fields;
use crate::input::options::{Columns, ReadOptions};
use crate::input::plan::Tally;
use crate::input::table::cells::Cells;
use crate::input::table::columns::add_each_row;
use crate::input::table::selection::{EdgeSink, Selection};
use crate::input::table::spelling::Spelling;
use crate::input::table::words::weight_names;

/// Cytoscape and Graphology keep a record's own keys one level down.
pub const WRAPPERS: [&[u8]; 2] = [b"data.", b"attributes."];

/// The first batch of records settles which keys are their ends.
pub struct EdgeTable<'a> {
    pub file: String,
    options: &'a ReadOptions,
    /// The document is nothing but an array of them.
    pub is_bare: bool,
    records: Names,
    lines: Vec<u64>,
    bytes: usize,
    settled: Option<(Fields, Selection)>,
    pub tally: Tally,
}

impl<'a> EdgeTable<'a> {
    pub fn new(file: String, options: &'a ReadOptions) -> Self {
        let (records, lines, tally) = Default::default();
        Self {
            file,
            options,
            is_bare: false,
            records,
            lines,
            bytes: 0,
            settled: None,
            tally,
        }
    }

    pub fn add(&mut self, line: u64, record: &[u8], document: &mut Document) -> Result<()> {
        self.records.push(record);
        self.lines.push(line);
        self.bytes += record.len();
        if self.lines.len() == COLUMN_ROWS || self.bytes > 4 << 20 {
            self.flush(document)
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self, document: &mut Document) -> Result<()> {
        let outcome = if self.lines.is_empty() {
            Ok(())
        } else {
            self.add_batch(document)
        };
        outcome.map_err(|(row, cause)| Error::at_line(&self.file, self.lines[row], cause))?;
        (self.records, self.lines, self.bytes) = Default::default();
        Ok(())
    }

    fn add_batch(&mut self, document: &mut Document) -> Result<(), (usize, String)> {
        let settled = self.settled.take().map_or_else(|| self.settle(), Ok)?;
        let (fields, selection) = &*self.settled.insert(settled);
        let wanted = selection.columns();
        let mut cells = fields.new_cells();
        let mut path = Vec::new();
        for (row, record) in self.records.iter().enumerate() {
            let has_more = fields
                .add_row(record, &wanted, &mut cells, &mut path)
                .map_err(|cause| (row, cause))?;
            self.tally.ignored += u64::from(has_more);
        }
        if !self.is_bare
            && selection
                .ends
                .iter()
                .any(|&column| cells[column].holds_lists())
        {
            return Err((
                0,
                "an end is a list, as a tuple is written; give the nodes plain ids".into(),
            ));
        }
        let has_weights = |cells: &Cells| cells.text_len() > 0;
        let is_weighted = selection
            .weight
            .is_some_and(|column| has_weights(&cells[column]));
        let mut links = Links {
            document,
            is_weighted,
            fault: Ok(()),
        };
        add_each_row(selection, &mut cells, &mut links, &mut self.tally)?;
        links.fault.map_err(|cause| (0, cause))
    }

    fn settle(&mut self) -> Result<(Fields, Selection), (usize, String)> {
        let mut fields = Fields::of(self.records.iter(), &self.options.column_names())?;
        let mut excerpt = fields.excerpt(self.records.iter(), self.records.len());
        let mut options = self.options.clone();
        for name in &mut excerpt.names {
            let wrapper = WRAPPERS.iter().find(|wrapper| name.starts_with(wrapper));
            let is_asked_for = options
                .column_names()
                .iter()
                .any(|asked| asked.as_bytes() == name);
            name.drain(
                ..wrapper
                    .filter(|_| !is_asked_for)
                    .map_or(0, |wrapper| wrapper.len()),
            );
        }
        let is_node_link = !self.is_bare
            && [&b"source"[..], b"target"]
                .iter()
                .all(|end| excerpt.names.iter().any(|name| name == end));
        if is_node_link {
            options.columns.get_or_insert(Columns {
                source: "source".into(),
                target: "target".into(),
                weight: None,
            });
            // Only some edges need have a weight, and so perhaps none of the first.
            let asked = options.weight_name().map(|(name, _)| name);
            if asked.map_or(excerpt.column_named(&weight_names()).is_none(), |name| {
                excerpt.column(name, "").is_err()
            }) {
                excerpt.names.push(asked.unwrap_or("weight").into());
                fields.add(asked.unwrap_or("weight").as_bytes());
            }
        }
        let mut selection = Selection::infer(&excerpt, &options, None, &mut self.tally.remarks)
            .map_err(|cause| (0, cause))?;
        if is_node_link {
            selection.weights_are_optional = true;
            selection.spelling = [Spelling::Names; 2];
        }
        Ok((fields, selection))
    }
}

struct Links<'a, 'b> {
    document: &'a mut Document<'b>,
    is_weighted: bool,
    fault: Result<(), String>,
}

impl EdgeSink for Links<'_, '_> {
    fn edge(&mut self, source: &[u8], target: &[u8], weight: f64, both_ways: bool) {
        let weight = if self.is_weighted {
            Weight::exactly(weight)
        } else {
            Weight::default()
        };
        let ends = self
            .document
            .number(source)
            .and_then(|source| Ok([source, self.document.number(target)?]));
        if let Err(cause) = ends.and_then(|ends| {
            self.document
                .link(ends, both_ways.then_some(false), &weight)
        }) {
            self.fault = Err(cause);
        }
    }

    fn node(&mut self, id: &[u8]) {
        if let Err(cause) = self.document.number(id) {
            self.fault = Err(cause);
        }
    }
}
