//! Tables with one node in each row, and perhaps a value: node lists, teleport weights and scores.

use serde::{Deserialize, Serialize};

use super::Table;
use super::header::{self, NODES, column_named, is_column_word, normalised};
use super::sample::{Row, Sample};
use crate::error::quoted;
use crate::input::collector::Collector;
use crate::input::edge::Weight;
use crate::input::numbers::{integer, is_number};
use crate::input::options::{Decimal, ReadOptions};
use crate::input::plan::{Layout, Plan, Tally};
use crate::input::records::{Delimiter, Fault, MarkedData, Records};
use crate::input::text::Text;

const VALUES: [&str; 8] = ["score", "pagerank", "weight", "value", "probability", "personalization", "pr", "rank"];

#[derive(Clone, Serialize, Deserialize)]
pub struct List {
    pub node: usize,
    /// The column of values, if the table has one.
    pub value: Option<usize>,
    pub decimal: Option<Decimal>,
    pub header: Vec<Vec<u8>>,
}

/// What a list is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The first column, where a name can hold spaces or cannot, as in the graph.
    Nodes {
        spaced_names: bool,
    },
    Values,
}

/// Of the reading options, only the decimal mark applies: the others describe the graph's files.
pub fn plan(text: &Text, purpose: Purpose, decimal: Option<Decimal>) -> Result<Plan, Fault> {
    let options = ReadOptions { decimal, ..ReadOptions::default() };
    let sample = sample(text, &options, purpose);
    let mut table = Table::new(text, &options, &sample, header::find(&sample, is_header));
    let named = |names: &[&str]| {
        table.header.filter(|_| purpose == Purpose::Values).and_then(|header| column_named(header, names))
    };
    let node = named(&NODES)
        .unwrap_or(usize::from(table.header.is_some_and(|header| header.fields[0].is_empty() && header.width() > 2)));
    let widest = table.rows.iter().map(|row| row.width()).max().unwrap_or(1);
    let value = named(&VALUES).or((widest > node + 1).then_some(node + 1)).filter(|_| purpose == Purpose::Values);
    let decimal = value.map_or(Ok(None), |column| table.decimal(column))?;
    table.remarks.extend(table.header.map(|header| format!("nodes in {}", quoted(header.field(node)))));
    let header = table.header.map_or(Vec::new(), |header| header.fields.clone());
    // A score table is written by a program, and every row of it names a node.
    let mut syntax = table.syntax(&[node], MarkedData::OfWidth(widest));
    if header == [b"node".to_vec(), b"score".to_vec()] && table.header.is_some_and(|row| row.start == 0) {
        syntax.markers.clear();
    }
    Ok(table.into_plan(Layout::Nodes(List { node, value, decimal, header }), syntax, "node list"))
}

fn sample(text: &Text, options: &ReadOptions, purpose: Purpose) -> Sample {
    let shows_header = |sample: &Sample| {
        sample.rows.iter().take(3).any(|row| row.width() > 1 && row.ends().iter().all(|name| is_known(name)))
    };
    let sample = Sample::take(text, options, shows_header);
    let rows = sample.data(0);
    let mostly = |test: &dyn Fn(&Row) -> bool| 2 * rows.iter().filter(|row| test(row)).count() >= rows.len();
    let split = |byte| Sample::split(text, Delimiter::Byte(byte), None);
    if shows_header(&sample) {
        return sample;
    }
    match sample.syntax.delimiter {
        Delimiter::Blanks if mostly(&|row| row.field(1) == b"=") => split(b'='),
        // A line is one name, unless a number begins it or follows the first word.
        Delimiter::Blanks
            if purpose != (Purpose::Nodes { spaced_names: false })
                && !mostly(&|row| integer(row.field(0)).is_some() || is_number(row.field(1))) =>
        {
            split(b'\t')
        }
        // A delimiter that most lines lack belongs to a name.
        Delimiter::Byte(_) if !mostly(&|row| row.width() > 1) => split(b'\t'),
        _ => sample,
    }
}

fn is_known(name: &[u8]) -> bool {
    let name = normalised(name);
    is_column_word(&name) || VALUES.contains(&&*name)
}

fn is_header(row: &Row, body: &[&Row]) -> bool {
    if body.is_empty() || row.fields.iter().any(|field| is_number(field)) || header::resembles(row, &[0], body) {
        return false;
    }
    let numbers_below = (0..row.width()).any(|column| body.iter().all(|below| is_number(below.field(column))));
    numbers_below
        || NODES.contains(&&*normalised(row.field(0)))
        || (row.width() > 1 && row.ends().iter().all(|name| is_known(name)))
}

impl List {
    /// The node that the current record names, unless it repeats the header.
    pub fn node_in<'a>(&self, records: &'a Records) -> Result<Option<&'a [u8]>, Fault> {
        if records.fields.iter().map(AsRef::as_ref).eq(&self.header) {
            return Ok(None);
        }
        let name = records.field(self.node).filter(|name| !name.is_empty());
        name.map(Some).ok_or_else(|| records.fault("the row names no node; correct it or remove it"))
    }

    pub fn parse_nodes<W: Weight>(&self, records: &mut Records, out: &mut Collector<W>) -> Result<Tally, Fault> {
        while records.advance()? {
            if let Some(name) = self.node_in(records)? {
                let id = out.id(name);
                out.node(id);
            }
        }
        Ok(Tally::default())
    }
}
