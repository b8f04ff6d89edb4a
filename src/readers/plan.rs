//! What one look at a file settles, so that any part of the file can be parsed alone.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use base::error::setting::{COMMENTS, FORMAT, UNWEIGHTED, WEIGHTED, WHERE};
use base::error::{counted, quoted};
use base::parsed::MOST_NODES;

use super::text::numbers::integer;
use super::text::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan<L> {
    /// What only the format's own parser needs.
    pub layout: L,
    pub syntax: Syntax,
    /// Where the data begins in the text.
    pub body: usize,
    /// The integer ids that are nodes, whether or not an edge names them.
    pub nodes: Range<u64>,
    pub size: Size,
    pub guesses: Guesses,
    /// The format, and whatever was guessed.
    pub remarks: Vec<String>,
}

/// Whether a file has weights that count.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Weights {
    None,
    /// Any edge may have one, so only the whole file shows it. An edge without one has 1.
    Possible,
    Declared,
}

/// What a file says about its own size.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Size {
    pub nodes: Option<u64>,
    pub entries: Option<u64>,
    /// Rows of a table, of which the options may leave some out.
    pub rows: Option<u64>,
    /// The format requires the counts to hold. Otherwise they stand in a comment.
    pub binding: bool,
}

/// What a sample could not settle, for another look once the whole graph is read.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Guesses {
    pub has_spare_columns: bool,
    /// The table has no header of its own.
    pub is_bare: bool,
    /// The first row may be no edge, but say that this many follow.
    pub count_in_first_row: Option<u64>,
    /// The first row's ends, if they were read as an edge but could be a header.
    pub first_row: Option<[String; 2]>,
    /// One of them is a word of which column names are made.
    pub has_usual_word: bool,
    /// The header's names for the ends, if they could be an edge.
    pub header: Option<[String; 2]>,
}

/// What the parser met in a part of a file.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub records: u64,
    /// Edges as they are written, before any mirroring.
    pub entries: u64,
    pub comments: u64,
    pub marked: u64,
    /// Records with a weight or a further column that the run does not use.
    pub ignored: u64,
    pub undirected: u64,
    /// Edges with a weight, where they are [`Weights::Possible`].
    pub weighted: u64,
    /// In a format that lists each edge from both ends, a checksum that is 0 if the lists agree.
    pub asymmetry: u64,
    /// The kinds of node of a bipartite document.
    pub node_kinds: Vec<String>,
    /// Rows that `--where` left out, and rows that `--skip-missing` did.
    pub filtered: u64,
    pub incomplete: u64,
    /// A bit for each condition that has left out a row.
    pub effective_conditions: u64,
    /// A bit for each condition that some row has met.
    pub met_conditions: u64,
    /// A bit for each category of a map of weights that some edge has, and a few values that it lacks.
    pub met_categories: u64,
    pub other_categories: Vec<Vec<u8>>,
    /// A number that grows through the file, and the earliest edge as it is to be shown.
    pub first_edge: Option<(u64, String)>,
    /// What a format found out only by reading to the end.
    pub remarks: Vec<String>,
}

impl Tally {
    /// Counts an edge.
    #[inline]
    pub fn entry(&mut self, source: &[u8], target: &[u8]) {
        self.entries += 1;
        if self.first_edge.is_none() {
            self.first_edge = Some((0, show_edge(source, target)));
        }
    }

    #[inline]
    pub fn integer_entry(&mut self, source: u64, target: u64) {
        match self.first_edge {
            Some(_) => self.entries += 1,
            None => self.entry(source.to_string().as_bytes(), target.to_string().as_bytes()),
        }
    }

    /// What there is to say of what the parser met. `record` is the format's word for one. Where the
    /// question of weights `is_settled`, it does not offer them.
    pub fn describe(&self, is_settled: bool, record: &str) -> Vec<String> {
        let ignored = if is_settled || self.weighted > 0 {
            "with further columns ignored"
        } else {
            &format!("with a weight or further columns ignored (see {WEIGHTED})")
        };
        let counts = [
            (self.undirected, "undirected edge", "mirrored"),
            (self.weighted, "weight", &format!("used (see {UNWEIGHTED})")),
            (self.comments, "comment line", "skipped"),
            (
                self.marked,
                "line",
                &format!("beginning with # or % read as data (see {COMMENTS})"),
            ),
            (self.ignored, record, ignored),
            (self.filtered, "row", &format!("left out by {WHERE}")),
            (self.incomplete, "row", "with a missing end left out"),
        ];
        let counts = counts
            .into_iter()
            .filter(|(count, ..)| *count > 0)
            .map(|(count, noun, rest)| format!("{} {rest}", counted(count, noun)));
        let first_edge = self
            .first_edge
            .as_ref()
            .map(|(_, edge)| format!("first edge {edge}"));
        self.remarks
            .iter()
            .cloned()
            .chain(counts)
            .chain(first_edge)
            .collect()
    }

    /// Says where in its file the part begins.
    pub fn at(self, position: u64) -> Self {
        Self {
            first_edge: self.first_edge.map(|(_, edge)| (position, edge)),
            ..self
        }
    }
}

pub fn show_edge(source: &[u8], target: &[u8]) -> String {
    format!("{} -> {}", quoted(source), quoted(target))
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.records += more.records;
        self.entries += more.entries;
        self.comments += more.comments;
        self.marked += more.marked;
        self.ignored += more.ignored;
        self.undirected += more.undirected;
        self.weighted += more.weighted;
        self.asymmetry = self.asymmetry.wrapping_add(more.asymmetry);
        self.node_kinds.extend(more.node_kinds);
        self.met_conditions |= more.met_conditions;
        self.met_categories |= more.met_categories;
        self.other_categories.extend(more.other_categories);
        self.other_categories.sort();
        self.other_categories.dedup();
        self.other_categories.truncate(16);
        self.filtered += more.filtered;
        self.incomplete += more.incomplete;
        self.effective_conditions |= more.effective_conditions;

        self.first_edge = self
            .first_edge
            .take()
            .into_iter()
            .chain(more.first_edge)
            .min_by_key(|(position, _)| *position);
        self.remarks.extend(more.remarks);
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut total = Self::default();
        parts.for_each(|part| total += part);
        total
    }
}

impl<L> Plan<L> {
    pub fn new(layout: L, syntax: Syntax, body: usize, format: impl Into<String>) -> Self {
        Self {
            layout,
            syntax,
            body,
            nodes: 0..0,
            size: Size::default(),
            guesses: Guesses::default(),
            remarks: vec![format.into()],
        }
    }

    /// For a format that is not made of records.
    pub fn opaque(layout: L, format: &str) -> Self {
        Self::new(layout, Syntax::words(b""), 0, format)
    }

    /// Notes that the header declares these `nodes`, and requires `entries` entries.
    pub fn declaring(self, nodes: Range<u64>, entries: u64) -> Self {
        Self {
            nodes,
            size: Size {
                entries: Some(entries),
                binding: true,
                ..Size::default()
            },
            ..self
        }
    }

    pub fn map<M>(self, wrap: impl FnOnce(L) -> M) -> Plan<M> {
        let Self {
            layout,
            syntax,
            body,
            nodes,
            size,
            guesses,
            remarks,
        } = self;
        Plan {
            layout: wrap(layout),
            syntax,
            body,
            nodes,
            size,
            guesses,
            remarks,
        }
    }
}

/// A count in a header.
pub fn declared_count(records: &Records, column: usize, noun: &str) -> Result<u64, Fault> {
    let field = records.field(column).unwrap_or_default();
    let count = integer(field).ok_or_else(|| {
        records.fault(format!(
            "expected the number of {noun}s, but found {}; correct the header or {FORMAT}",
            quoted(field)
        ))
    })?;
    if noun == "node" && count > MOST_NODES {
        let claimed = counted(count, noun);
        let most = counted(MOST_NODES, noun);
        return Err(records.fault(format!(
            "the header declares {claimed}, but the limit is {most}; correct the header"
        )));
    }
    Ok(count)
}

/// A node's number in a format that counts from 1 to `nodes`.
#[inline]
pub fn node_number(records: &Records, column: usize, nodes: u64) -> Result<u64, Fault> {
    let field = records.field(column).unwrap_or_default();
    integer(field)
        .filter(|number| (1..=nodes).contains(number))
        .ok_or_else(|| {
            let found = if field.is_empty() {
                "nothing".into()
            } else {
                quoted(field)
            };
            records.fault(format!(
                "expected a node from 1 to {nodes}, but found {found}; correct the line or the \
             header"
            ))
        })
}

/// The weight in `column` of the current record, which is read only if the run is `weighted`.
#[inline]
pub fn weight_in(records: &Records, column: usize, weighted: bool) -> Result<f64, Fault> {
    if weighted {
        crate::text::numbers::weight(records.field(column), None)
            .map_err(|cause| records.fault(cause))
    } else {
        Ok(1.0)
    }
}
