//! Settling a whole data set: which files are its edges, which its nodes, and which no part of it.
//!
//! The first part is settled with rows of some others in sight, and the rest follow it.

use std::path::PathBuf;

use super::layout::{self, Layout};
use super::sources::Source;
use crate::error::{Error, Result};
use crate::input::files::names::{Hint, bare_name, stem_and_extension};
use crate::input::files::tree::{self, Part};
use crate::input::files::{Location, paths};
use crate::input::formats::Context;
use crate::input::formats::list::Purpose;
use crate::input::options::{Format, ReadOptions};
use crate::input::table::selection::Selection;
use crate::input::table::shape::NodeHint;
use crate::input::table::spelling::Spelling;
use crate::input::text::records::Delimiter;
use crate::input::text::{PARQUET_MAGIC, Text};

/// How many other parts lend rows to the first, and how much each lends.
const SAMPLED_PARTS: usize = 8;
const SAMPLED_BYTES: usize = 6 << 10;

#[derive(Default)]
pub struct DataSet {
    pub sources: Vec<Source>,
    /// The names of the files that are plainly no data, and of those that only do not fit the edges.
    pub passed_over: Vec<String>,
    pub unfitting: Vec<String>,
    node_tables: Vec<Location>,
    /// How the latest table of edges is read.
    earlier: Option<Selection>,
    has_edge_files: bool,
}

pub fn settle(graph: &[PathBuf], options: &ReadOptions) -> Result<DataSet> {
    let mut set = DataSet::default();
    let mut node_lists = Vec::new();
    if let Some(path) = &options.nodes {
        paths::check_not_split("--nodes", path, graph)?;
        node_lists.extend(
            tree::parts(path, &mut set.passed_over)?
                .into_iter()
                .map(|part| part.location),
        );
    }
    let mut parts = Vec::new();
    for path in graph {
        parts.extend(tree::parts(
            &paths::with_graph_ending(path),
            &mut set.passed_over,
        )?);
    }
    let is_vertex_file =
        |part: &mut Part| part.location.has_extension("v") && options.format.is_none();
    node_lists.extend(
        parts
            .extract_if(.., is_vertex_file)
            .map(|part| part.location),
    );
    node_lists.extend(
        parts
            .iter()
            .filter_map(|part| paths::vertex_file_beside(&part.location.full_path()))
            .map(Location::file),
    );

    // Where some files' names say that they hold the edges, the others must show that they do too.
    let best = parts
        .iter()
        .map(|part| part.hint)
        .min()
        .unwrap_or(Hint::None);
    set.has_edge_files = best < Hint::Nodes;
    let (sure, doubtful): (Vec<Part>, Vec<Part>) = parts
        .into_iter()
        .partition(|part| part.is_named || part.hint == best);
    let sure = in_reading_order(sure);
    let (given, mut options) = (options, options.clone());
    for (at, part) in sure.iter().enumerate() {
        let others = if at == 0 { &sure[1..] } else { &[] };
        let source = set.examine(
            part,
            Text::open(&part.location)?,
            others,
            if part.is_named { given } else { &options },
        )?;
        // A later part of the same output may happen to look like an edge list.
        if !part.is_named
            && source
                .as_ref()
                .is_some_and(|source| matches!(source.plan.layout, Layout::Adjacency(_)))
        {
            options.format = Some(Format::Adjacency);
        }
        source.into_iter().for_each(|source| set.add(source));
    }
    for part in in_reading_order(doubtful) {
        set.add_if_it_fits(&part, &sure, &options)?;
    }
    set.use_id_spaces();
    set.add_nodes(node_lists, &options)?;
    Ok(set)
}

/// The part that settles the others comes first: the first by name, which has any header, or the
/// largest of Parquet's. The others follow as their archive has them.
fn in_reading_order(mut parts: Vec<Part>) -> Vec<Part> {
    let is_parquet = |part: &Part| {
        part.location.stored_len().is_some()
            && Text::open(&part.location).is_ok_and(|text| text.buffer.starts_with(PARQUET_MAGIC))
    };
    parts.sort_by_key(|part| part.hint == Hint::Nodes);
    if parts.len() > 1 {
        if is_parquet(&parts[0]) {
            let size = |&at: &usize| {
                (
                    parts[at].hint != Hint::Nodes,
                    parts[at].location.stored_len(),
                    std::cmp::Reverse(at),
                )
            };
            let largest = (0..parts.len()).max_by_key(size).unwrap_or(0);
            parts[..=largest].rotate_right(1);
        }
        parts[1..].sort_by_key(|part| part.location.turn());
    }
    parts
}

fn extension(location: &Location) -> String {
    let name = bare_name(&location.name());
    let (_, extension) = stem_and_extension(&name);
    extension.trim_matches(|c: char| c.is_ascii_digit()).into()
}

/// Some lines of a part, after any header.
fn some_lines(location: &Location, options: &ReadOptions) -> Option<Vec<u8>> {
    let mut text = location
        .stored_len()
        .and_then(|_| Text::open(location).ok())?;
    text.decode(options.text_encoding()).ok()?;
    let start = &text.buffer[..text.buffer.len().min(SAMPLED_BYTES)];
    Some(start[memchr::memchr(b'\n', start)? + 1..=memchr::memrchr(b'\n', start)?].into())
}

impl DataSet {
    /// `None` for a table of nodes, or for a part of no bytes.
    fn examine(
        &mut self,
        part: &Part,
        mut text: Text,
        others: &[Part],
        options: &ReadOptions,
    ) -> Result<Option<Source>> {
        if text.buffer.is_empty() && (!others.is_empty() || !self.sources.is_empty()) {
            return Ok(None);
        }
        let alike = |other: &&Part| {
            other.hint == part.hint && extension(&other.location) == extension(&part.location)
        };
        let sampled = others
            .iter()
            .step_by(others.len().div_ceil(SAMPLED_PARTS).max(1))
            .filter(alike);
        text.other_parts = sampled
            .filter_map(|other| some_lines(&other.location, options))
            .collect();
        let node_hint = match part.hint {
            Hint::Nodes if self.has_edge_files => NodeHint::BesideEdges,
            Hint::Nodes if options.format.is_none() => NodeHint::NamedForNodes,
            _ => NodeHint::None,
        };
        let plan = layout::settle(
            &mut text,
            options,
            Context {
                earlier: self.earlier.as_ref(),
                node_hint,
            },
        )?;
        self.node_tables
            .extend(plan.is_none().then(|| part.location.clone()));
        Ok(plan.map(|plan| Source::new(text, plan, options)))
    }

    fn add(&mut self, mut source: Source) {
        if let Some(selection) = source.plan.layout.selection_mut() {
            if selection.schema.has_rows
                || (self.earlier.is_none() && !selection.schema.header.is_empty())
            {
                self.earlier = Some(selection.clone());
            }
            selection.schema = Default::default();
        }
        self.sources.push(source);
    }

    /// A doubtful file counts if it says by itself that it holds edges, or has the same columns as those that do.
    fn add_if_it_fits(&mut self, part: &Part, sure: &[Part], options: &ReadOptions) -> Result<()> {
        let (is_side_file, node_tables) = (part.hint == Hint::Attributes, self.node_tables.len());
        let is_like_the_edges = !is_side_file
            && sure
                .first()
                .is_some_and(|first| extension(&first.location) == extension(&part.location));
        let outcome = self.examine(part, Text::open(&part.location)?, &[], options);
        let fits = |source: &Source| match (&source.plan.layout, source.plan.layout.selection()) {
            (_, Some(own)) if !own.schema.header.is_empty() && !source.plan.guesses.is_bare => {
                own.are_named
            }
            (_, Some(own)) => {
                !is_side_file
                    && self
                        .earlier
                        .as_ref()
                        .is_some_and(|earlier| earlier.schema.is_continued_by(&own.schema))
            }
            (Layout::Adjacency(_) | Layout::Matrix(_), _) => {
                is_like_the_edges && options.format == Some(Format::Adjacency)
            }
            _ => !is_side_file,
        };
        match outcome {
            Ok(Some(source)) if fits(&source) => self.add(source),
            Ok(None) if !is_side_file || self.node_tables.len() == node_tables => {}
            // It may be a damaged part.
            Err(error) if is_like_the_edges && options.column_names().is_empty() => {
                return Err(error);
            }
            _ => {
                self.node_tables.truncate(node_tables);
                if is_side_file {
                    &mut self.passed_over
                } else {
                    &mut self.unfitting
                }
                .push(part.location.name());
            }
        }
        Ok(())
    }

    /// Once one of Neo4j's files joins two id spaces, the ids of all need their prefixes.
    fn use_id_spaces(&mut self) {
        let selections = self
            .sources
            .iter_mut()
            .filter_map(|source| source.plan.layout.selection_mut());
        let mut all: Vec<_> = selections
            .filter_map(|selection| selection.sides.as_mut())
            .collect();
        if all.iter().any(|sides| sides.is_in_use) {
            all.iter_mut().for_each(|sides| sides.is_in_use = true);
            // Their ids would lack the prefix.
            self.unfitting
                .extend(self.node_tables.drain(..).map(|table| table.name()));
        }
    }

    fn add_nodes(&mut self, mut lists: Vec<Location>, options: &ReadOptions) -> Result<()> {
        if let Some(table) = self
            .node_tables
            .iter()
            .find(|table| self.sources.is_empty() || table.stored_len().is_none())
        {
            let cause = "this is a table of nodes, and not of edges; give the file of edges, with this one as --nodes, or name the ends with --columns";
            return Err(Error::in_file(table.name(), cause));
        }
        lists.append(&mut self.node_tables);
        lists.sort_by_cached_key(|list| (list.turn(), list.full_path()));
        lists.dedup_by_key(|list| list.full_path());
        let plans = || self.sources.iter().map(|source| &source.plan);
        let is_split_by_blanks = |layout: &Layout, delimiter| {
            matches!(layout, Layout::Edges(_) | Layout::Adjacency(_))
                && !matches!(delimiter, Delimiter::Byte(_))
        };
        let purpose = Purpose::Nodes {
            spaced_names: plans().any(|plan| !is_split_by_blanks(&plan.layout, plan.syntax.delimiter)),
            integers: plans().all(|plan| matches!(&plan.layout, Layout::Edges(rows) if rows.selection.spelling == [Spelling::Integers; 2])),
        };
        for location in lists {
            let mut text = Text::open(&location)?;
            let plan = layout::settle_nodes(&mut text, purpose, options)?;
            self.sources.push(Source::new(text, plan, options));
        }
        Ok(())
    }
}
