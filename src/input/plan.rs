//! What one look at a file's head settles, so that any part of the file can be parsed alone.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::collector::Collector;
use super::edge::Weight;
use super::formats::{adjacency, dimacs, edges, matrix_market, metis, pajek};
use super::numbers::integer;
use super::options::{Format, ReadOptions};
use super::records::{Fault, Records, Syntax};
use super::table::list::List;
use super::text::{MPG_MAGIC, Text};
use super::{MOST_NODES, table};
use crate::error::{Error, Result, counted, quoted};

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub layout: Layout,
    pub syntax: Syntax,
    /// Where the data begins in the text.
    pub body: usize,
    /// The integer ids that are nodes, whether or not an edge names them.
    pub nodes: Range<u64>,
    pub size: Size,
    /// The format, and whatever was guessed.
    pub remarks: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Layout {
    Edges(edges::Edges),
    Adjacency(adjacency::Adjacency),
    Nodes(List),
    MatrixMarket(matrix_market::Matrix),
    Metis(metis::Metis),
    Dimacs(dimacs::Dimacs),
    Pajek,
    Mpg,
}

/// What a file says about its own size.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Size {
    pub nodes: Option<u64>,
    pub entries: Option<u64>,
    /// The format requires the counts to hold. Otherwise they stand in a comment.
    pub binding: bool,
    /// The first row may be no edge, but say that this many follow.
    pub suspected: Option<u64>,
}

/// What the parser met in a part of a file.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pub records: u64,
    /// Edges as they are written, before any mirroring.
    pub entries: u64,
    pub comments: u64,
    pub marked: u64,
    /// Records with a weight or a further column that the run does not use.
    pub ignored: u64,
    pub undirected: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.records += more.records;
        self.entries += more.entries;
        self.comments += more.comments;
        self.marked += more.marked;
        self.ignored += more.ignored;
        self.undirected += more.undirected;
    }
}

impl Plan {
    pub fn new(layout: Layout, syntax: Syntax, body: usize, format: impl Into<String>) -> Self {
        Self { layout, syntax, body, nodes: 0..0, size: Size::default(), remarks: vec![format.into()] }
    }

    /// Notes that the header declares the nodes 1 to `nodes`, and requires `entries` entries.
    pub fn declaring(self, nodes: u64, entries: u64) -> Self {
        Self { nodes: 1..nodes + 1, size: Size { entries: Some(entries), binding: true, ..Size::default() }, ..self }
    }

    pub fn settle(text: &Text, path: &Path, options: &ReadOptions) -> Result<Self> {
        let head = text.head();
        let format = options.format.or_else(|| detect(text, path, options));
        let plan = match format {
            Some(Format::Mpg) => Ok(Self::new(Layout::Mpg, Syntax::words(b""), 0, "mpirank's binary format")),
            _ if text.buffer.starts_with(MPG_MAGIC) => {
                return Err(Error::in_file(&text.name, "this is an .mpg graph; leave out --format"));
            }
            Some(Format::Mtx) => matrix_market::plan(head, options.weighted),
            Some(Format::Metis) => metis::plan(head, options.weighted),
            Some(Format::Dimacs) => dimacs::plan(head),
            Some(Format::Pajek) => pajek::plan(head),
            Some(Format::Edges | Format::Adjacency) | None => table::plan(text, options),
        };
        let mut plan = plan.map_err(|fault| text.error(fault))?;
        plan.remarks.extend(text.codings.iter().map(|&coding| coding.into()));
        Ok(plan)
    }

    /// Whether a record's meaning depends on how many came before it.
    pub fn counts_records(&self) -> bool {
        match &self.layout {
            Layout::MatrixMarket(matrix) => matrix.dense,
            layout => matches!(layout, Layout::Metis(_)),
        }
    }

    /// Whether a part of the file can be parsed without reading what comes before it.
    pub fn is_divisible(&self) -> bool {
        !self.counts_records() && !matches!(self.layout, Layout::Pajek | Layout::Mpg)
    }

    /// Parses whole records. `first_record` matters only where [`Self::counts_records`].
    pub fn parse<W: Weight>(&self, text: &[u8], first_record: u64, out: &mut Collector<W>) -> Result<Tally, Fault> {
        let records = &mut Records::new(text, &self.syntax);
        let tally = match &self.layout {
            Layout::Edges(edges) => edges.parse(text, self.syntax.delimiter, records, out),
            Layout::Adjacency(adjacency) => adjacency.parse(records, out),
            Layout::Nodes(list) => list.parse_nodes(records, out),
            Layout::MatrixMarket(matrix) => matrix.parse(text, first_record, records, out),
            Layout::Metis(metis) => metis.parse(first_record, records, out),
            Layout::Dimacs(dimacs) => dimacs.parse(records, out),
            Layout::Pajek | Layout::Mpg => unreachable!("these formats have readers of their own"),
        }?;
        Ok(Tally { comments: records.comments, marked: records.marked, ..tally })
    }
}

/// The format, unless the file is a table: an edge list or an adjacency list.
fn detect(text: &Text, path: &Path, options: &ReadOptions) -> Option<Format> {
    let head = text.head();
    let table_flags = options.delimiter.is_some() || options.columns.is_some() || options.header || options.no_header;
    if text.buffer.starts_with(MPG_MAGIC) || has_extension(path, "mpg") {
        Some(Format::Mpg)
    } else if matrix_market::recognise(head) {
        Some(Format::Mtx)
    } else if pajek::recognise(head) {
        Some(Format::Pajek)
    } else if dimacs::recognise(head) {
        Some(Format::Dimacs)
    } else {
        let named = has_extension(path, "graph") || has_extension(path, "metis");
        (!table_flags && metis::recognise(head, text.complete, named)).then_some(Format::Metis)
    }
}

/// Whether `path` has this extension, before that of any compression.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain = [".gz", ".zst", ".bz2"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name);
    plain.rsplit_once('.').is_some_and(|(_, last)| last == extension)
}

/// A count in a header.
pub fn declared_count(records: &Records, column: usize, noun: &str) -> Result<u64, Fault> {
    let field = records.field(column).unwrap_or_default();
    let count = integer(field).ok_or_else(|| {
        records.fault(format!(
            "expected the number of {noun}s, but found {}; correct the header or --format",
            quoted(field)
        ))
    })?;
    if noun == "node" && count > MOST_NODES {
        let (claimed, most) = (counted(count, noun), counted(MOST_NODES, noun));
        return Err(
            records.fault(format!("the header declares {claimed}, but the limit is {most}; correct the header"))
        );
    }
    Ok(count)
}

/// A node's number in a format that counts from 1 to `nodes`.
#[inline]
pub fn node_number(records: &Records, column: usize, nodes: u64) -> Result<u32, Fault> {
    let field = records.field(column).unwrap_or_default();
    integer(field).filter(|number| (1..=nodes).contains(number)).map(|number| number as u32).ok_or_else(|| {
        let found = if field.is_empty() { "nothing".into() } else { quoted(field) };
        records.fault(format!("expected a node from 1 to {nodes}, but found {found}; correct the line or the header"))
    })
}
