//! The one list of formats: how each is told from the others, how it may be divided, and what parses it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::input::collector::Collector;
use crate::input::files::paths;
use crate::input::formats::documents::Language;
use crate::input::formats::list;
use crate::input::formats::list::{List, Purpose};
use crate::input::formats::parquet::Parquet;
use crate::input::formats::tables;
use crate::input::formats::tables::{Context, Table};
use crate::input::formats::webgraph;
use crate::input::formats::webgraph::BvGraph;
use crate::input::formats::{adjacency, dimacs, edges, foreign, jsonl, matrix, matrix_market, metis, pajek, sif};
use crate::input::options::{Format, ReadOptions};
use crate::input::plan::{Plan, Tally};
use crate::input::text::encoding::{foreign_word, is_western, refusal};
use crate::input::text::records::{Fault, Records};
use crate::input::text::{MPG_MAGIC, PARQUET_MAGIC, Text};

#[derive(Clone, Serialize, Deserialize)]
pub enum Layout {
    Edges(edges::EdgeRows),
    Adjacency(adjacency::Adjacency),
    Matrix(matrix::DenseMatrix),
    Nodes(List),
    MatrixMarket(matrix_market::Matrix),
    Metis(metis::Metis),
    Dimacs(dimacs::Dimacs),
    Sif,
    JsonLines(jsonl::JsonLines),
    Pajek,
    Document(Language),
    Parquet(Box<Parquet>),
    WebGraph(BvGraph),
    Mpg,
}

/// How the work on one file can be shared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Division {
    /// Any run of records can be parsed alone.
    Anywhere,
    /// So can any run, given how many records came before it.
    Counted,
    /// The format cuts its own pieces.
    RowGroups,
    Lists,
    /// One thread reads it all.
    Whole,
    /// It holds a numbered graph, which is not parsed.
    Stored,
}

impl Layout {
    pub fn division(&self) -> Division {
        match self {
            Self::Matrix(_) | Self::Metis(_) => Division::Counted,
            Self::MatrixMarket(matrix) if matrix.dense => Division::Counted,
            Self::Parquet(_) => Division::RowGroups,
            Self::WebGraph(_) => Division::Lists,
            Self::Pajek | Self::Document(_) => Division::Whole,
            Self::Mpg => Division::Stored,
            _ => Division::Anywhere,
        }
    }

    pub fn is_text(&self) -> bool {
        !matches!(self, Self::Parquet(_) | Self::WebGraph(_) | Self::Mpg)
    }
}

/// How a file of the graph is to be read, or `None` if it lists nodes. `earlier` is the part before it.
pub fn settle(text: &mut Text, options: &ReadOptions, earlier: Option<&Layout>) -> Result<Option<Plan<Layout>>> {
    let is_named_for_nodes = paths::names_nodes(&text.name) && options.format.is_none();
    let plan = match binary_format(text, options)? {
        Some(Format::Parquet) => {
            let earlier = if let Some(Layout::Parquet(earlier)) = earlier { Some(&**earlier) } else { None };
            Parquet::plan(text, options, earlier, is_named_for_nodes)?
                .map(|plan| plan.map(|parquet| Layout::Parquet(parquet.into())))
        }
        Some(Format::Webgraph) => Some(BvGraph::plan(text, options.weighted)?.map(Layout::WebGraph)),
        Some(_) => Some(Plan::opaque(Layout::Mpg, "mpirank's binary format")),
        None => {
            prepare_text(text, options)?;
            let format = options.format.or_else(|| detect(text, options));
            if let (None, Some(what)) = (format, foreign::text(text.head(), &text.location)) {
                return Err(Error::in_file(&text.name, what));
            }
            let earlier = if let Some(Layout::Edges(earlier)) = earlier { Some(earlier) } else { None };
            plan_text(text, format, options, Context { earlier, is_named_for_nodes })
                .map_err(|fault| text.error(fault))?
        }
    };
    let Some(mut plan) = plan else { return Ok(None) };
    if !options.filters.is_empty()
        && !matches!(plan.layout, Layout::Edges(_) | Layout::JsonLines(_) | Layout::Parquet(_))
    {
        return Err(Error::in_file(
            &text.name,
            format!(
                "--where needs a table of edges, and this is read as {}; leave it out, or give --format edges",
                plan.remarks[0]
            ),
        ));
    }
    plan.remarks.extend(text.codings.iter().cloned());
    Ok(Some(plan))
}

/// How a list of nodes is to be read.
pub fn settle_nodes(text: &mut Text, purpose: Purpose, options: &ReadOptions) -> Result<Plan<Layout>> {
    if text.buffer.starts_with(PARQUET_MAGIC) {
        return Ok(Parquet::plan_nodes(text, purpose, options)?.map(|parquet| Layout::Parquet(parquet.into())));
    }
    prepare_side_file(text, options)?;
    let mut plan = list::plan(text, purpose, options).map_err(|fault| text.error(fault))?.map(Layout::Nodes);
    plan.remarks.extend(text.codings.iter().cloned());
    Ok(plan)
}

/// Makes text of a file that goes with the graph. `--encoding` applies unless it is plainly UTF-8, as scores are.
pub fn prepare_side_file(text: &mut Text, options: &ReadOptions) -> Result<()> {
    let is_utf8 = str::from_utf8(text.head())
        .is_ok_and(|head| !head.is_ascii() || head.starts_with("node\tscore") || head.starts_with("node,score"));
    if let Some(what) = foreign::binary(&text.buffer) {
        return Err(Error::in_file(&text.name, what));
    }
    prepare_text(
        text,
        &ReadOptions { encoding: options.encoding.clone().filter(|_| !is_utf8), ..ReadOptions::default() },
    )
}

fn binary_format(text: &Text, options: &ReadOptions) -> Result<Option<Format>> {
    let signed = [(MPG_MAGIC, Format::Mpg), (PARQUET_MAGIC, Format::Parquet)]
        .into_iter()
        .find(|(magic, _)| text.buffer.starts_with(magic));
    if let Some(what) = foreign::binary(&text.buffer).filter(|_| signed.is_none()) {
        return Err(Error::in_file(&text.name, what));
    }
    match (signed.map(|(_, format)| format), options.format) {
        (Some(shown), Some(asked)) if shown != asked => {
            Err(Error::in_file(&text.name, format!("this is an .{shown} graph; leave out --format")))
        }
        (Some(shown), _) => Ok(Some(shown)),

        (_, Some(asked)) => Ok(matches!(asked, Format::Mpg | Format::Parquet | Format::Webgraph).then_some(asked)),
        _ if text.location.has_extension("mpg") => Ok(Some(Format::Mpg)),
        _ if text.location.has_extension("parquet") => Ok(Some(Format::Parquet)),
        _ => Ok(webgraph::recognise(text).then_some(Format::Webgraph)),
    }
}

fn prepare_text(text: &mut Text, options: &ReadOptions) -> Result<()> {
    text.decode(options.text_encoding())?;
    text.fill_head()?;
    let head = text.head();
    match foreign_word(head) {
        Some(word) => Err(text.error(Fault::new(word.as_ptr().addr() - head.as_ptr().addr(), refusal(word, head)))),
        None => Ok(()),
    }
}

/// The format, unless the file is a table.
fn detect(text: &Text, options: &ReadOptions) -> Option<Format> {
    let (head, is_named) = (text.head(), |extension| text.location.has_extension(extension));
    let is_a_table = options.delimiter.is_some() || options.columns.is_some() || options.header.is_some();
    match Language::recognise(head) {
        Some(Language::Graphml) => Some(Format::Graphml),
        Some(Language::Gexf) => Some(Format::Gexf),
        Some(Language::Gml) => Some(Format::Gml),
        None if matrix_market::recognise(head) => Some(Format::Mtx),
        None if pajek::recognise(head) => Some(Format::Pajek),
        None if dimacs::recognise(head) => Some(Format::Dimacs),
        None if jsonl::recognise(head) => Some(Format::Jsonl),
        None if is_a_table => None,
        None if is_named("sif") => Some(Format::Sif),
        None => metis::recognise(head, text.complete, is_named("graph") || is_named("metis")).then_some(Format::Metis),
    }
}

fn plan_text(
    text: &Text,
    format: Option<Format>,
    options: &ReadOptions,
    context: Context,
) -> Result<Option<Plan<Layout>>, Fault> {
    let (head, document) =
        (text.head(), |language: Language| Plan::opaque(Layout::Document(language), language.name()));
    Ok(Some(match format {
        Some(Format::Mtx) => matrix_market::plan(head, options.weighted)?.map(Layout::MatrixMarket),
        Some(Format::Metis) => metis::plan(head, options.weighted)?.map(Layout::Metis),
        Some(Format::Dimacs) => dimacs::plan(head)?.map(Layout::Dimacs),
        Some(Format::Pajek) => pajek::plan(head)?.map(|()| Layout::Pajek),
        Some(Format::Sif) => sif::plan(head, options.weighted)?.map(|()| Layout::Sif),
        Some(Format::Jsonl) => jsonl::JsonLines::plan(text, options)?.map(Layout::JsonLines),
        Some(Format::Graphml) => document(Language::Graphml),
        Some(Format::Gexf) => document(Language::Gexf),
        Some(Format::Gml) => document(Language::Gml),
        _ => {
            let plan = tables::plan(text, options, context)?;
            let layout = match plan.layout.clone() {
                Table::Edges(rows) => Layout::Edges(rows),
                Table::Adjacency(lists) => Layout::Adjacency(lists),
                Table::Matrix(matrix) => Layout::Matrix(matrix),
                Table::Nodes => return Ok(None),
            };
            plan.map(|_| layout)
        }
    }))
}

/// Parses whole records. `first_record` matters only where they are [`Division::Counted`].
pub fn parse(plan: &Plan<Layout>, text: &[u8], first_record: u64, out: &mut Collector) -> Result<Tally, Fault> {
    let records = &mut Records::new(text, &plan.syntax);
    let tally = match &plan.layout {
        Layout::Edges(rows) => rows.parse(records, out),
        Layout::Adjacency(lists) => lists.parse(records, out),
        Layout::Matrix(matrix) => matrix.parse(first_record, records, out),
        Layout::Nodes(list) => list.parse_nodes(records, out),
        Layout::MatrixMarket(matrix) => matrix.parse(first_record, records, out),
        Layout::Metis(metis) => metis.parse(first_record, records, out),
        Layout::Dimacs(dimacs) => dimacs.parse(records, out),
        Layout::Sif => sif::parse(records, out),
        Layout::JsonLines(lines) => lines.parse(text, out),
        _ => unreachable!("the other formats are not made of records"),
    }?;
    Ok(Tally { comments: records.comments, marked: records.marked, recoded: check_recoded(text, out)?, ..tally })
}

/// Counts the new names of `text` that were taken for Windows-1252, and refuses one that does not look it.
pub fn check_recoded(text: &[u8], out: &mut Collector) -> Result<u64, Fault> {
    let names = out.take_recoded();
    let refuse = |name| Fault::new(memchr::memmem::find(text, name).unwrap_or(0), refusal(name, text));
    names.iter().find(|name| !is_western(name)).map_or(Ok(names.len() as u64), |name| Err(refuse(name)))
}
