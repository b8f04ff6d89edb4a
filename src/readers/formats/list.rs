//! Tables with one node in each row: node lists, teleport weights, scores, queries and labels.

use serde::{Deserialize, Serialize};

use base::error::quoted;
use base::error::setting::SKIP_MISSING;

use super::Parser;
use super::edges::decimal_among_semicolons;
use crate::collector::Collector;
use crate::options::{Decimal, ReadOptions};
use crate::plan::{Plan, Tally};
use crate::table::decoration::is_decoration;
use crate::table::excerpt::{Excerpt, Row};
use crate::table::header::{self, Words};
use crate::table::sample::Sample;
use crate::table::spelling::Spelling;
use crate::table::words::normalised;
use crate::text::Text;
use crate::text::numbers::{decimal_mark, integer, is_number};
use crate::text::records::{Delimiter, Fault, MarkedData, Records};

const NODES: [&str; 15] = [
    "node", "nodeid", "vertex", "vertexid", "seed", "id", "url", "page", "address", "name",
    "label", "nodes", "gene", "user", "knoten",
];
const VALUES: [&str; 11] = [
    "score",
    "pagerank",
    "weight",
    "value",
    "probability",
    "personalization",
    "personalisation",
    "pr",
    "gewicht",
    "centrality",
    "rank",
];
const QUERIES: [&str; 4] = ["query", "queryid", "qid", "q"];
const GROUPS: [&str; 2] = ["group", "redirecturl"];
const LABELS: [&str; 5] = ["label", "name", "title", "url", "host"];

/// What a list is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The first column. As in the graph, a name can hold spaces or cannot, and ids are integers or
    /// are not.
    Nodes { spaced_names: bool, integers: bool },
    /// `node [value]`
    Values,
    /// `query node [weight]`, or a node alone.
    Queries,
    /// `node label`
    Labels,
    /// `node group`
    Groups,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct List {
    pub node: usize,
    /// The column of values, if the table has one.
    pub value: Option<usize>,
    /// The column of queries or of labels.
    pub text: Option<usize>,
    pub decimal: Option<Decimal>,
    spelling: Spelling,
    pub skip_missing: bool,
    header: Vec<Vec<u8>>,
}

/// Of the reading options, those that describe the graph's own tables do not apply.
pub fn plan(text: &Text, purpose: Purpose, options: &ReadOptions) -> Result<Plan<List>, Fault> {
    let options = &ReadOptions {
        decimal: options.decimal,
        skip_missing: options.skip_missing,
        ..ReadOptions::default()
    };
    let mut sample = sample(text, options, purpose);
    // A score table is written by a program, and every row of it names a node.
    let is_own_table = sample
        .rows
        .first()
        .is_some_and(|row| row.start == 0 && row.ends() == [b"node".to_vec(), b"score".to_vec()]);
    let header = if is_own_table {
        Some(0)
    } else {
        header::find(&sample, |row| header_words(row, purpose)).map(|(at, _)| at)
    };
    let header = header.filter(|&at| {
        is_own_table
            || (at + 1 < sample.rows.len() && !sample.rows[at].has_integer_ends())
            || purpose == Purpose::Values && sample.rows[at].width() > 1
    });
    let mut remarks = Vec::new();
    let (excerpt, body) = sample.excerpt(text, header, options, &mut remarks);
    let refuse = |cause| {
        Fault::new(
            sample
                .rows
                .get(header.unwrap_or(0))
                .map_or(0, |row| row.start),
            cause,
        )
    };
    let mut list = List::of(&excerpt, purpose, options).map_err(refuse)?;
    if let (Some(column), None, Delimiter::Byte(b';')) =
        (list.value, list.decimal, sample.syntax.delimiter)
    {
        list.decimal = decimal_among_semicolons(&excerpt, column).map_err(refuse)?;
    }
    list.header = header.map_or(Vec::new(), |at| sample.rows[at].fields.clone());
    if list.decimal == Some(Decimal::Comma) {
        remarks.push("decimal commas".into());
    }
    remarks.extend(header.map(|_| format!("nodes in {}", excerpt.describe(list.node))));
    remarks.extend(
        list.value
            .filter(|_| header.is_some())
            .map(|column| format!("values in {}", excerpt.describe(column))),
    );

    let among_names = if purpose == Purpose::Queries {
        MarkedData::OfAnyWidth
    } else {
        MarkedData::OfWidth(excerpt.width().max(1))
    };
    sample.syntax = sample.syntax_for(&excerpt, &[list.node], among_names);
    if is_own_table {
        sample.syntax.markers = Vec::new();
        sample.syntax.wary_of_quotes = false;
    }
    let mut plan = Plan::new(list, sample.syntax, body, "node list");
    plan.remarks.extend(remarks);
    Ok(plan)
}

fn is_among(field: &[u8], lists: &[&[&str]]) -> bool {
    let name = normalised(field);
    lists.iter().any(|list| list.contains(&&*name))
}

fn header_words(row: &Row, purpose: Purpose) -> Words {
    let known = row
        .fields
        .iter()
        .take(16)
        .filter(|field| is_among(field, &[&NODES, &VALUES, &QUERIES, &LABELS, &GROUPS]))
        .count();
    let names_the_node = is_among(
        row.field(0),
        &[if purpose == Purpose::Queries {
            &QUERIES
        } else {
            &NODES
        }],
    );
    if known >= 2 {
        Words::BothEnds
    } else if names_the_node {
        Words::Usual
    } else {
        header::edge_words(row).min(Words::Usual)
    }
}

fn sample(text: &Text, options: &ReadOptions, purpose: Purpose) -> Sample {
    let is_header = |row: &Row| row.width() > 1 && header_words(row, purpose) >= Words::BothEnds;
    let sample = Sample::take(text, options, is_header);
    let split = |byte| Sample::split(text, Delimiter::Byte(byte), options);
    let mostly = |sample: &Sample, test: &dyn Fn(&Row) -> bool| {
        2 * sample.data(0).iter().filter(|row| test(row)).count() >= sample.data(0).len()
    };
    let has_tabs = split(b'\t').rows.iter().any(|row| row.width() > 1);
    match (sample.syntax.delimiter, purpose) {
        _ if sample.rows.iter().take(3).any(is_header) => sample,
        (_, Purpose::Labels | Purpose::Groups | Purpose::Queries) if has_tabs => split(b'\t'),
        // A label is the rest of its line, commas and all.
        (Delimiter::Byte(_), Purpose::Labels | Purpose::Groups)
            if !mostly(&sample, &|row| {
                row.width() > 1 && !row.field(0).contains(&b' ')
            }) && mostly(&Sample::split(text, Delimiter::Blanks, options), &|row| {
                integer(row.field(0)).is_some()
            }) =>
        {
            Sample::split(text, Delimiter::Blanks, options)
        }
        (_, Purpose::Labels | Purpose::Groups | Purpose::Queries) => sample,
        (Delimiter::Blanks, _) if mostly(&sample, &|row| row.field(1) == b"=") => split(b'='),
        // A line is one name, unless a number begins it or follows the first word.
        (Delimiter::Blanks, _)
            if !matches!(
                purpose,
                Purpose::Nodes {
                    spaced_names: false,
                    ..
                }
            ) && !mostly(&sample, &|row| {
                is_number(row.field(0)) || is_number(row.field(1))
            }) =>
        {
            split(b'\t')
        }
        // A delimiter that most lines lack belongs to a name.
        (Delimiter::Byte(_), _) if !mostly(&sample, &|row| row.width() > 1) => split(b'\t'),
        _ => sample,
    }
}

/// The columns of a list, from the `first` that is not a data frame's index.
struct ListColumns<'a> {
    excerpt: &'a Excerpt,
    first: usize,
}

impl<'a> ListColumns<'a> {
    fn of(excerpt: &'a Excerpt, purpose: Purpose) -> Self {
        let counts_rows_from = |start| {
            let mut numbered = excerpt.leading_rows().iter().zip(start..);
            numbered.all(|(row, at)| integer(row.field(0)) == Some(at))
        };
        let is_index = !excerpt.names.is_empty()
            && ["", "unnamed0", "index", "rank"].contains(&&*normalised(excerpt.name(0)))
            && excerpt.leading > 2
            && (counts_rows_from(0) || counts_rows_from(1));
        // An index may be the nodes themselves.
        let least_width = if purpose == Purpose::Values { 3 } else { 2 };
        let has_other_nodes = excerpt.width() >= least_width
            && (excerpt.column_named(&NODES).is_some() || excerpt.column_named(&VALUES) != Some(1));
        Self {
            excerpt,
            first: usize::from(is_index && has_other_nodes),
        }
    }

    /// The one that has the earliest of `names`, and is not `taken`.
    fn named(&self, names: &[&str], taken: &[usize]) -> Option<usize> {
        let mut found = names
            .iter()
            .filter_map(|name| self.excerpt.column_named(&[name]));
        found.find(|column| *column >= self.first && !taken.contains(column))
    }

    fn node_and_value(&self) -> Result<(usize, Option<usize>), String> {
        let Self { excerpt, first } = *self;
        let has_header = !excerpt.names.is_empty();
        let named_value = self.named(&VALUES, &[]);
        let value_leads = named_value == Some(first) && excerpt.width() > first + 1;
        let node = self
            .named(&NODES, &[])
            .unwrap_or(first + usize::from(value_leads));

        let is_numeric = |&column: &usize| {
            column != node
                && excerpt.cells(column).next().is_some()
                && excerpt.cells(column).all(is_number)
        };
        let numeric = Vec::from_iter((first..excerpt.width()).filter(is_numeric));
        let has_fractions =
            |&column: &usize| excerpt.cells(column).any(|cell| integer(cell).is_none());
        if let (None, [one, others @ ..]) = (named_value, &numeric[..])
            && let Some(other) = others.first()
            && (has_header || !has_fractions(one) && others.iter().any(has_fractions))
        {
            let [one, other] = [one, other].map(|&column| excerpt.describe(column));
            return Err(format!(
                "either {one} or {other} could hold the values; keep two columns, or name them \
                 `node` and `score` in a header"
            ));
        }
        let only_numeric = numeric.first().copied().filter(|_| has_header);
        let next = (excerpt.width() > node + 1).then_some(node + 1);
        let value = named_value.filter(|&value| value != node);
        Ok((node, value.or(only_numeric).or(next)))
    }
}

impl List {
    /// Those that are read, in a table of this `width`.
    pub fn columns_among(&self, width: usize) -> Vec<usize> {
        let read = [Some(self.node), self.value, self.text];
        (0..width).filter(|&at| read.contains(&Some(at))).collect()
    }

    pub fn of(excerpt: &Excerpt, purpose: Purpose, options: &ReadOptions) -> Result<Self, String> {
        let columns = ListColumns::of(excerpt, purpose);
        let first = columns.first;
        let (node, value, text) = match purpose {
            Purpose::Nodes { .. } => (first, None, None),
            Purpose::Labels => {
                let node = columns.named(&NODES[..6], &[]).unwrap_or(first);
                let label = columns.named(&LABELS, &[node]).unwrap_or(node + 1);
                (node, None, Some(label))
            }
            Purpose::Groups => {
                let group = columns.named(&GROUPS, &[]);
                let node = first + usize::from(group == Some(first));
                (node, None, group.or(Some(node + 1)))
            }
            Purpose::Queries => {
                let query = columns.named(&QUERIES, &[]).unwrap_or(first);
                let node = columns.named(&NODES, &[query]).unwrap_or(query + 1);
                let weight = columns.named(&VALUES, &[]).unwrap_or(query.max(node) + 1);
                (node, Some(weight), Some(query))
            }
            Purpose::Values => {
                let (node, value) = columns.node_and_value()?;
                (node, value, None)
            }
        };
        let spelling = match purpose {
            Purpose::Nodes { integers: true, .. } => Spelling::Integers,
            _ => Spelling::Names,
        };
        let decimal = options
            .decimal
            .or_else(|| decimal_mark(excerpt.cells(value?)));
        Ok(Self {
            node,
            value,
            text,
            decimal,
            spelling,
            skip_missing: options.skip_missing,
            header: Vec::new(),
        })
    }

    /// Whether the current record is the header again, or a rule.
    pub fn is_no_row(&self, records: &Records) -> bool {
        records.fields.iter().map(AsRef::as_ref).eq(&self.header) || is_decoration(records.raw())
    }

    /// Whether [`Self::is_no_row`] could hold of a record with this `node`.
    pub fn may_be_no_row(&self, node: &[u8]) -> bool {
        self.header.get(self.node).is_some_and(|name| name == node)
            || node.first().is_none_or(u8::is_ascii_punctuation)
    }
}

impl Parser for List {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance()? {
            let field = records.field(self.node).unwrap_or_default();
            match self
                .spelling
                .id(field)
                .map_err(|cause| records.fault(cause))?
            {
                _ if self.is_no_row(records) => {}
                Some(id) => out.node(&id),
                None if self.skip_missing => tally.incomplete += 1,
                None => {
                    return Err(records.fault(format!(
                        "{} names no node; correct the row, or give {SKIP_MISSING}",
                        quoted(records.raw())
                    )));
                }
            }
        }
        Ok(tally)
    }
}
