//! The edges' records of a JSON document, which are a table like any other.

use std::collections::BTreeMap;

use base::error::setting::{COLUMNS, FORMAT_ADJACENCY};
use base::error::{Error, Result};
use base::ids::Names;

use super::nodes::WRAPPERS;
use crate::collector::COLUMN_ROWS;
use crate::formats::documents::graph::{Document, Weight};
use crate::formats::json::records::{Fields, Portion, Record, flatten};
use crate::options::{Columns, Format, ReadOptions};
use crate::plan::Tally;
use crate::table::cells::Cells;
use crate::table::columns::add_each_row;
use crate::table::excerpt::Excerpt;
use crate::table::selection::{EdgeSink, Selection};
use crate::table::shape::{NodeHint, lists_nodes};
use crate::table::spelling::Spelling;
use crate::table::words::weight_names;

/// Where records come from, which says how much is known of their keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The records are the rows of a table, like a CSV file's.
    Table,
    /// They stand beside a list of nodes, and may have a direction each.
    NodeLink,
    /// They were gathered from a map or a matrix, with a source and a target.
    Gathered,
}

/// The keys of a node-link document's ends: the usual ones, graphlib's, and those of d3 once a
/// simulation has put each node in place of its id.
const END_KEYS: [[&str; 2]; 7] = [
    ["source", "target"],
    ["v", "w"],
    ["source.id", "target.id"],
    ["source.key", "target.key"],
    ["source.index", "target.index"],
    ["source.name", "target.name"],
    ["source.label", "target.label"],
];

const PORTION_BYTES: usize = 4 << 20;

/// The first portion of records settles which keys are their ends.
pub struct EdgeTable<'a> {
    pub file: String,
    options: &'a ReadOptions,
    pub origin: Origin,
    /// The records that have left the window, and their lines.
    waiting: Names,
    lines: Vec<u64>,
    settled: Option<(Fields, Selection)>,
    pub tally: Tally,
}

impl<'a> EdgeTable<'a> {
    pub fn new(file: String, options: &'a ReadOptions) -> Self {
        let (waiting, lines, tally) = Default::default();
        Self {
            file,
            options,
            origin: Origin::Table,
            waiting,
            lines,
            settled: None,
            tally,
        }
    }

    /// Takes a `record` that is about to leave the window.
    pub fn add(&mut self, line: u64, record: &[u8], document: &mut Document) -> Result<()> {
        self.waiting.push(record);
        self.lines.push(line);
        if self.is_full() {
            self.flush(document)
        } else {
            Ok(())
        }
    }

    fn is_full(&self) -> bool {
        self.lines.len() == COLUMN_ROWS || self.waiting.bytes.len() > PORTION_BYTES
    }

    pub fn flush(&mut self, document: &mut Document) -> Result<()> {
        let is_last = !self.is_full();
        let (waiting, lines) = (
            std::mem::take(&mut self.waiting),
            std::mem::take(&mut self.lines),
        );
        let portion = Vec::from_iter(lines.into_iter().zip(waiting.iter().map(Record::Written)));
        self.add_portion(&portion, is_last, document)
    }

    /// Adds some records, each with its line.
    pub fn add_portion(
        &mut self,
        portion: &[(u64, Record)],
        is_last: bool,
        document: &mut Document,
    ) -> Result<()> {
        if portion.is_empty() {
            return Ok(());
        }
        let file = self.file.clone();
        let blame = |(line, cause)| Error::at_line(&file, line, cause);
        let (fields, selection) = match self.settled.take() {
            Some(settled) => settled,
            None => self
                .settle(portion, is_last)
                .map_err(|(row, cause)| blame((portion[row].0, cause)))?,
        };
        let mut by_direction = BTreeMap::<_, Vec<_>>::new();
        for (line, record) in portion {
            let direction = match self.origin {
                Origin::NodeLink => own_direction(record.written()),
                Origin::Table | Origin::Gathered => None,
            };
            by_direction
                .entry(direction)
                .or_default()
                .push((*line, record));
        }
        for (directed, records) in by_direction {
            let add = |rows: Portion| self.add_rows(&selection, rows, directed, document);
            fields
                .scan(records.into_iter(), &selection.columns(), add)
                .map_err(blame)?;
        }
        self.settled = Some((fields, selection));
        Ok(())
    }

    fn add_rows(
        &mut self,
        selection: &Selection,
        Portion {
            cells,
            places,
            has_more,
        }: Portion,
        directed: Option<bool>,
        document: &mut Document,
    ) -> Result<(), (usize, String)> {
        if has_more {
            self.tally.ignored += places.len() as u64;
        }
        let has_lists = selection
            .ends
            .iter()
            .any(|&column| cells[column].holds_lists());
        if self.origin == Origin::NodeLink && has_lists {
            let cause = "an end is a list, as a tuple is written; give the nodes plain ids";
            return Err((0, cause.into()));
        }
        let has_weights = |cells: &Cells| cells.text_len() > 0;
        let is_weighted = selection
            .weight
            .is_some_and(|column| has_weights(&cells[column]) || selection.weight_map.is_some());
        let mut links = Links {
            document,
            directed,
            is_weighted,
            fault: Ok(()),
        };
        add_each_row(selection, cells, &mut links, &mut self.tally)?;
        links.fault.map_err(|cause| (0, cause))
    }

    fn settle(
        &mut self,
        portion: &[(u64, Record)],
        is_last: bool,
    ) -> Result<(Fields, Selection), (usize, String)> {
        let records = || portion.iter().map(|(_, record)| record);
        let mut options = self.options.clone();
        let mut fields = Fields::of(records(), &options.column_names())?;
        fields.find_header(&portion[0].1, options.header, &options.column_names());
        let mut excerpt = fields.excerpt(records(), portion.len());
        excerpt.complete = is_last;
        unwrap_names(&mut excerpt.names, &options.column_names());
        let has_column = |key: &&str| excerpt.names.iter().any(|name| name == key.as_bytes());
        let known_ends = END_KEYS.iter().find(|keys| keys.iter().all(has_column));
        let known_ends = known_ends.filter(|_| self.origin != Origin::Table);
        if known_ends.is_none() && options.columns.is_none() {
            check_rows(&excerpt).map_err(|cause| (0, cause))?;
        }
        if let Some(&[source, target]) = known_ends {
            options.columns.get_or_insert(Columns {
                source: source.into(),
                target: target.into(),
                weight: None,
            });
            // Only some edges need have a weight, and so perhaps none of the first.
            let asked = options.weight_name();
            let usual = if options.is_weighted() {
                weight_names()
            } else {
                vec!["weight"]
            };
            if asked.map_or(excerpt.column_named(&usual).is_none(), |(name, option)| {
                excerpt.column(name, option).is_err()
            }) {
                let name = asked.map_or("weight", |(name, _)| name);
                excerpt.names.push(name.into());
                fields.add(name.as_bytes());
            }
        }
        let mut selection = Selection::infer(&excerpt, &options, None, &mut self.tally.remarks)
            .map_err(|cause| (0, cause))?;
        selection
            .check_kinds(Format::Json)
            .map_err(|cause| (0, cause))?;
        self.tally.node_kinds = selection.node_kinds();
        if known_ends.is_some() {
            selection.weights_are_optional = true;
            selection.knows_error_cells = false;
            selection.spelling = [Spelling::Names; 2];
        }
        Ok((fields, selection))
    }
}

/// Takes the wrapper from each name, unless the user has `asked` for it so, or another column has
/// the bare name.
fn unwrap_names(names: &mut [Vec<u8>], asked: &[&str]) {
    for at in 0..names.len() {
        let bare = WRAPPERS
            .iter()
            .find_map(|wrapper| names[at].strip_prefix(*wrapper));
        let is_asked_for = asked.iter().any(|asked| asked.as_bytes() == names[at]);
        if let Some(bare) =
            bare.filter(|bare| !is_asked_for && !names.iter().any(|name| name == bare))
        {
            names[at] = bare.to_vec();
        }
    }
}

/// Refuses rows that are plainly no edges.
fn check_rows(excerpt: &Excerpt) -> Result<(), String> {
    if lists_nodes(excerpt, NodeHint::None) {
        return Err(format!(
            "these records describe nodes, and not edges; give the edges, or {COLUMNS}"
        ));
    }
    let lens = || {
        excerpt
            .rows
            .iter()
            .map(|row| row.fields.iter().filter(|field| !field.is_empty()).count())
    };
    let are_integers = || {
        excerpt
            .rows
            .iter()
            .flat_map(|row| &row.fields)
            .all(|field| field.iter().all(u8::is_ascii_digit))
    };
    let is_ragged = lens().min() != lens().max() && lens().any(|len| !(2..=3).contains(&len));
    if excerpt.names.is_empty() && is_ragged && are_integers() {
        return Err(format!(
            "the rows differ in length; give {FORMAT_ADJACENCY} if row N lists the targets \
                    of node N, or {} if each row is an edge",
            COLUMNS.with("1,2")
        ));
    }
    Ok(())
}

/// Whether an edge's `record` says that it is directed, as the JSON Graph Format's and Graphology's
/// may.
fn own_direction(record: &[u8]) -> Option<bool> {
    memchr::memmem::find(record, b"directed\"")?;
    let mut directed = None;
    _ = flatten(record, &mut Vec::new(), &mut |path, _, scalar| match (
        path,
        scalar.map(|scalar| scalar.text),
    ) {
        (b"directed", Some(b"true")) | (b"undirected", Some(b"false")) => directed = Some(true),
        (b"directed", Some(b"false")) | (b"undirected", Some(b"true")) => directed = Some(false),
        _ => {}
    });
    directed
}

struct Links<'a, 'b> {
    document: &'a mut Document<'b>,
    /// `None` leaves it to the document.
    directed: Option<bool>,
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
                .link(ends, both_ways.then_some(false).or(self.directed), &weight)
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
