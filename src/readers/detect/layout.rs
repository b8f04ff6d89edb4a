//! The one list of formats: how each is told from the others, and what parses it.

use serde::{Deserialize, Serialize};

use base::error::setting::{BIPARTITE, FORMAT, FORMAT_EDGES, Mention, WEIGHT, WEIGHT_MAP, WHERE};
use base::error::{Error, Result};
use base::parsed::MPG_MAGIC;

use crate::files::Location;
use crate::formats::documents::{self, Language, pajek};
use crate::formats::json::lines::JsonLines;
use crate::formats::parquet::{Footer, Parquet, Store};
use crate::formats::tables::{self, TextTable};
use crate::formats::webgraph::{self, BvGraph};
use crate::formats::{
    Context, Division, Found, Parser, adjacency, dimacs, edges, foreign, json, matrix,
    matrix_market, metis, sif,
};
use crate::options::{Format, ReadOptions};
use crate::plan::{Plan, Weights};
use crate::table::selection::Selection;
use crate::table::sides::Sides;
use crate::text::encoding::check_utf8;
use crate::text::{PARQUET_MAGIC, Text};

/// A file's format, with all that its header has settled.
#[derive(Clone, Serialize, Deserialize)]
pub enum Layout {
    Edges(edges::EdgeRows),
    Adjacency(adjacency::Adjacency),
    Matrix(matrix::DenseMatrix),

    MatrixMarket(matrix_market::MarketMatrix),
    Metis(metis::Metis),
    Dimacs(dimacs::Dimacs),
    Sif(sif::Sif),
    JsonLines(JsonLines),
    Parquet(Box<Parquet>),
    WebGraph(BvGraph),
    Document(Language),
    Mpg,
}

impl Layout {
    /// `None` for a file that is not cut into pieces.
    pub fn parser(&self) -> Option<&dyn Parser> {
        Some(match self {
            Self::Edges(parser) => parser,
            Self::Adjacency(parser) => parser,
            Self::Matrix(parser) => parser,

            Self::MatrixMarket(parser) => parser,
            Self::Metis(parser) => parser,
            Self::Dimacs(parser) => parser,
            Self::Sif(parser) => parser,
            Self::JsonLines(parser) => parser,
            Self::Parquet(parser) => &**parser,
            Self::WebGraph(parser) => parser,
            Self::Document(_) | Self::Mpg => return None,
        })
    }

    pub fn division(&self) -> Option<Division> {
        self.parser().map(Parser::division)
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Document(_)) || matches!(self.division(), Some(Division::Lines(_)))
    }

    /// Which fields make an edge, if the file is a table.
    pub fn selection(&self) -> Option<&Selection> {
        self.parser()?.selection()
    }

    pub fn weights(&self, options: &ReadOptions) -> Weights {
        match self {
            _ if options.unweighted => Weights::None,
            _ if options.is_weighted()
                || self
                    .selection()
                    .is_some_and(|selection| selection.weight.is_some()) =>
            {
                Weights::Declared
            }
            // DOT's `weight` is for the layout.
            Self::Document(Language::Dot) => Weights::None,
            Self::Document(_) | Self::Matrix(_) => Weights::Possible,
            Self::Edges(rows) if rows.has_dictionaries() => Weights::Possible,
            _ => Weights::None,
        }
    }

    /// The kinds of node, if the file is bipartite.
    pub fn node_kinds(&self) -> Vec<String> {
        match self {
            Self::Adjacency(lists) => lists.sides.iter().flat_map(Sides::kinds).collect(),
            _ => self
                .selection()
                .map(Selection::node_kinds)
                .unwrap_or_default(),
        }
    }

    pub fn selection_mut(&mut self) -> Option<&mut Selection> {
        match self {
            Self::Edges(rows) => Some(&mut rows.selection),
            Self::JsonLines(lines) => Some(&mut lines.selection),
            Self::Parquet(parquet) => Some(&mut parquet.selection),
            _ => None,
        }
    }
}

impl From<TextTable> for Layout {
    fn from(table: TextTable) -> Self {
        match table {
            TextTable::Edges(rows) => Self::Edges(*rows),
            TextTable::Adjacency(lists) => Self::Adjacency(lists),
            TextTable::Matrix(matrix) => Self::Matrix(matrix),
        }
    }
}

/// What a file of a data set holds, and how any edges are to be read.
pub fn settle(
    text: &mut Text,
    options: &ReadOptions,
    context: Context,
) -> Result<Found<Plan<Layout>>> {
    let format = match binary_format(text, options)? {
        Some(format) => format,
        None => text_format(text, options, context)?,
    };
    let mut found = plan(format, text, options, context)?;
    if let Found::Edges(plan) = &mut found {
        if let Some(option) = misplaced_option(&plan.layout, options) {
            let cause = format!(
                "{option} needs a table of edges, and this is read as {}; leave it out, or give \
                 {FORMAT_EDGES}",
                plan.remarks[0]
            );
            return Err(Error::in_file(&text.name, cause));
        }
        if let Some(selection) = plan.layout.selection() {
            selection
                .check_kinds(format)
                .map_err(|cause| Error::in_file(&text.name, cause))?;
        }
        plan.remarks.extend(text.codings.iter().cloned());
    }
    Ok(found)
}

fn plan(
    format: Format,
    text: &mut Text,
    options: &ReadOptions,
    context: Context,
) -> Result<Found<Plan<Layout>>> {
    let weighted = options.is_weighted();
    let head = text.head();
    let in_head = |fault| text.error(fault);
    let document = |language: Language| Plan::opaque(Layout::Document(language), language.name());
    Ok(Found::Edges(match format {
        // A table may turn out to list nodes, or to be no part of the graph.
        Format::Edges | Format::Adjacency | Format::Matrix => {
            let found = tables::plan(text, options, context).map_err(in_head)?;
            return Ok(found.map(Layout::from));
        }
        Format::Jsonl => {
            let found = JsonLines::plan(text, options, context).map_err(in_head)?;
            return Ok(found.map(Layout::JsonLines));
        }
        Format::Parquet => {
            let found = Parquet::plan(text, options, context)?;
            return Ok(found.map(|file| Layout::Parquet(file.into())));
        }
        Format::Mtx => matrix_market::plan(head, weighted)
            .map_err(in_head)?
            .map(Layout::MatrixMarket),
        Format::Metis => metis::plan(head, weighted)
            .map_err(in_head)?
            .map(Layout::Metis),
        Format::Dimacs => dimacs::plan(head).map_err(in_head)?.map(Layout::Dimacs),
        Format::Sif => sif::plan(head, weighted).map_err(in_head)?.map(Layout::Sif),
        Format::Pajek => pajek::plan(head)
            .map_err(in_head)?
            .map(|()| Layout::Document(Language::Pajek)),
        Format::Graphml => document(Language::Graphml),
        Format::Gexf => document(Language::Gexf),
        Format::Gml => document(Language::Gml),
        Format::Dot => document(Language::Dot),
        Format::Json => document(Language::Json),
        Format::Webgraph => BvGraph::plan(text, weighted)?.map(Layout::WebGraph),
        Format::Mpg => Plan::opaque(Layout::Mpg, "mpirank's binary format"),
    }))
}

/// Refuses a file that is too damaged to show what it holds.
pub fn check_intact(location: &Location) -> Result<()> {
    let mut text = Text::open(location)?;
    if text.buffer.starts_with(PARQUET_MAGIC) || location.has_extension("parquet") {
        Footer::read(&Store::of(&mut text)?).map_err(|cause| Error::in_file(&text.name, cause))?;
        return Ok(());
    }
    text.fill_for_probes()
}

/// An option that has no meaning for this `layout`.
fn misplaced_option(layout: &Layout, options: &ReadOptions) -> Option<Mention<'static>> {
    let is_table =
        layout.selection().is_some() || matches!(layout, Layout::Document(Language::Json));
    let has_attributes =
        matches!(layout, Layout::Document(language) if *language != Language::Pajek);
    let given = [
        (WHERE, options.has_conditions()),
        (WEIGHT, options.weight.is_some() && !has_attributes),
        (WEIGHT_MAP, options.weight_map.is_some() && !has_attributes),
        (
            BIPARTITE,
            options.bipartite && !matches!(layout, Layout::Adjacency(_) | Layout::Mpg),
        ),
    ];
    given
        .into_iter()
        .find(|&(_, is_misplaced)| is_misplaced && !is_table)
        .map(|(option, _)| option)
}

fn binary_format(text: &Text, options: &ReadOptions) -> Result<Option<Format>> {
    let signatures = [(MPG_MAGIC, Format::Mpg), (PARQUET_MAGIC, Format::Parquet)];
    let signed = signatures
        .into_iter()
        .find(|(magic, _)| text.buffer.starts_with(magic));
    if let Some(what) = foreign::binary(&text.buffer).filter(|_| signed.is_none()) {
        return Err(Error::in_file(&text.name, what));
    }
    match (signed.map(|(_, format)| format), options.format) {
        (Some(shown), Some(asked)) if shown != asked => Err(Error::in_file(
            &text.name,
            format!("this is an .{shown} graph; leave out {FORMAT}"),
        )),
        (Some(shown), _) => Ok(Some(shown)),
        (_, Some(asked)) => {
            Ok(matches!(asked, Format::Mpg | Format::Parquet | Format::Webgraph).then_some(asked))
        }
        _ if text.location.has_extension("mpg") => Ok(Some(Format::Mpg)),
        _ if text.location.has_extension("parquet") => Ok(Some(Format::Parquet)),
        _ => Ok(webgraph::recognise(text).then_some(Format::Webgraph)),
    }
}

/// Decodes the text. [`Format::Edges`] stands for any table.
fn text_format(text: &mut Text, options: &ReadOptions, context: Context) -> Result<Format> {
    text.decode(options.text_encoding())?;
    let known = match options
        .format
        .or_else(|| documents::recognise(&text.buffer))
    {
        None => json::recognise(text)?,
        // These also say what a JSON document holds.
        Some(Format::Matrix | Format::Adjacency)
            if json::recognise(text)? == Some(Format::Json) =>
        {
            Some(Format::Json)
        }
        known => known,
    };
    // A document may be one endless line.
    if !matches!(
        known,
        Some(Format::Graphml | Format::Gexf | Format::Gml | Format::Dot | Format::Json)
    ) {
        if context.earlier.is_none() {
            text.fill_for_probes()?;
        }
        text.fill_head()?;
    }
    check_utf8(text.head()).map_err(|fault| text.error(fault))?;
    let head = text.head();
    let is_named = |extension| text.location.has_extension(extension);
    let is_a_table =
        options.delimiter.is_some() || options.columns.is_some() || options.header.is_some();
    let format = match known {
        Some(format) => format,
        None if matrix_market::recognise(head) => Format::Mtx,
        None if pajek::recognise(head) => Format::Pajek,
        None if dimacs::recognise(head) => Format::Dimacs,
        None if !is_a_table && is_named("sif") => Format::Sif,
        None if !is_a_table
            && metis::recognise(head, text.complete, is_named("graph") || is_named("metis")) =>
        {
            Format::Metis
        }
        None => foreign::text(head, &text.location).map_or(Ok(Format::Edges), |what| {
            Err(Error::in_file(&text.name, what))
        })?,
    };
    if format == Format::Edges && options.delimiter.is_none() && text.shows_double_colons() {
        text.convert_double_colons()?;
    }
    Ok(format)
}
