//! Settling a whole data set: which files are its edges, which its nodes, and which no part of it.
//!
//! The first part is settled with rows of some others in sight, and the rest follow it.

use std::cmp::Reverse;
use std::path::PathBuf;

use base::error::setting::{COLUMNS, NODES};
use base::error::{Error, Result};

use super::NodeLists;
use super::input_file::InputFile;
use super::layout::{self, Layout};
use crate::files::names::{Hint, bare_name, stem_and_extension};
use crate::files::tree::{self, Part};
use crate::files::{Location, paths};
use crate::formats::{Context, Found};
use crate::options::{Format, ReadOptions};
use crate::plan::Plan;
use crate::table::selection::Selection;
use crate::table::shape::NodeHint;
use crate::table::spelling::Spelling;
use crate::text::records::Delimiter;
use crate::text::{PARQUET_MAGIC, Text};

/// How many other parts lend rows to the first, and how much each lends.
const SAMPLED_PARTS: usize = 8;
const SAMPLED_BYTES: usize = 6 << 10;

#[derive(Default)]
pub struct DataSet {
    pub inputs: Vec<InputFile>,
    /// The names of the files that are no part of the graph.
    pub passed_over: Vec<String>,
    pub node_lists: NodeLists,
    node_tables: Vec<Location>,
    /// How the latest table of edges is read.
    earlier: Option<Selection>,
    has_edge_files: bool,
}

pub fn settle(graph: &[PathBuf], options: &ReadOptions) -> Result<DataSet> {
    let mut set = DataSet::default();
    let (parts, node_lists) = set.list(graph, options)?;

    // Where some files' names say that they hold the edges, the others must show that they do too.
    let best = parts
        .iter()
        .map(|part| part.hint)
        .min()
        .unwrap_or(Hint::None);
    set.has_edge_files = best < Hint::Nodes;
    let (sure, doubtful) = parts
        .into_iter()
        .partition(|part| part.is_named || part.hint == best);
    let sure = in_reading_order(sure);

    // What one part of a folder shows of its format holds for the later ones.
    let mut learnt = options.clone();
    for (at, part) in sure.iter().enumerate() {
        let others = if at == 0 { &sure[1..] } else { &[] };
        let own_options = if part.is_named { options } else { &learnt };
        match set.examine(part, others, own_options, false)? {
            Found::Edges(input) => {
                if !part.is_named && matches!(input.plan.layout, Layout::Adjacency(_)) {
                    learnt.format = Some(Format::Adjacency);
                }
                set.add(input);
            }
            Found::Nodes => set.node_tables.push(part.location.clone()),
            Found::Other => {}
        }
    }
    let edge_extension = sure.first().map(|first| extension(&first.location));
    for part in in_reading_order(doubtful) {
        let has_like_name = edge_extension == Some(extension(&part.location));
        set.add_if_it_fits(&part, has_like_name, &learnt)?;
    }
    let has_id_spaces = set.use_id_spaces();
    set.add_nodes(node_lists, has_id_spaces)?;
    Ok(set)
}

/// The part that settles the others comes first: the first by name, which has any header, or the
/// largest of Parquet's. The others follow as their archive has them.
fn in_reading_order(mut parts: Vec<Part>) -> Vec<Part> {
    if parts.len() < 2 {
        return parts;
    }
    parts.sort_by_key(|part| part.hint == Hint::Nodes);
    if is_parquet(&parts[0].location) {
        let merit = |&at: &usize| {
            let Part { hint, location, .. } = &parts[at];
            (*hint != Hint::Nodes, location.stored_len(), Reverse(at))
        };
        let largest = (0..parts.len()).max_by_key(merit).unwrap_or(0);
        parts[..=largest].rotate_right(1);
    }
    parts[1..].sort_by_key(|part| part.location.turn());
    parts
}

/// Whether the file is Parquet. A pipe can be read only once, so it is taken not to be.
fn is_parquet(location: &Location) -> bool {
    location.stored_len().is_some()
        && Text::open(location).is_ok_and(|text| text.buffer.starts_with(PARQUET_MAGIC))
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
    /// The files that may hold edges, and those that are known to list nodes.
    fn list(
        &mut self,
        graph: &[PathBuf],
        options: &ReadOptions,
    ) -> Result<(Vec<Part>, Vec<Location>)> {
        let mut node_lists = Vec::new();
        if let Some(path) = &options.nodes {
            paths::check_not_split(NODES, path, graph)?;
        }
        let mut parts = Vec::new();
        for path in graph {
            for part in tree::parts(&paths::with_graph_ending(path), &mut self.passed_over)? {
                if part.location.has_extension("v") && options.format.is_none() {
                    node_lists.push(part.location);
                } else {
                    let vertices = paths::vertex_file_beside(&part.location.full_path());
                    node_lists.extend(vertices.map(Location::file));
                    parts.push(part);
                }
            }
        }
        Ok((parts, node_lists))
    }

    /// Some of the `others` lend rows. A part of no bytes is [`Found::Other`], unless it is the
    /// only one.
    fn examine(
        &self,
        part: &Part,
        others: &[Part],
        options: &ReadOptions,
        is_doubtful: bool,
    ) -> Result<Found<InputFile>> {
        let mut text = Text::open(&part.location)?;
        if text.buffer.is_empty() && (!others.is_empty() || !self.inputs.is_empty()) {
            return Ok(Found::Other);
        }
        let is_alike = |other: &&Part| {
            other.hint == part.hint && extension(&other.location) == extension(&part.location)
        };
        let stride = others.len().div_ceil(SAMPLED_PARTS).max(1);
        let sampled = others.iter().step_by(stride).filter(is_alike);
        text.other_parts = sampled
            .filter_map(|other| some_lines(&other.location, options))
            .collect();
        let node_hint = match part.hint {
            _ if text.buffer.is_empty() => NodeHint::None,
            Hint::Nodes if self.has_edge_files => NodeHint::BesideEdges,
            Hint::Nodes if options.format.is_none() => NodeHint::NamedForNodes,
            _ => NodeHint::None,
        };
        let context = Context {
            earlier: self.earlier.as_ref(),
            node_hint,
            is_doubtful,
        };
        Ok(match layout::settle(&mut text, options, context)? {
            Found::Edges(plan) => Found::Edges(InputFile::new(text, plan, options)),
            Found::Nodes => Found::Nodes,
            Found::Other => Found::Other,
        })
    }

    fn add(&mut self, mut input: InputFile) {
        if let Some(selection) = input.plan.layout.selection_mut() {
            if selection.schema.has_rows
                || (self.earlier.is_none() && !selection.schema.header.is_empty())
            {
                self.earlier = Some(selection.clone());
            }
            selection.schema = Default::default();
        }
        self.inputs.push(input);
    }

    /// Takes a doubtful file for edges or for nodes, or passes it over. One that is or may be a
    /// part of the edges is never passed over for a fault, since the graph would come out shorter.
    fn add_if_it_fits(
        &mut self,
        part: &Part,
        has_like_name: bool,
        options: &ReadOptions,
    ) -> Result<()> {
        let is_side_file = part.hint == Hint::Attributes;
        let is_like_the_edges = has_like_name && !is_side_file;
        let fits = |input: &InputFile| self.fits(input, is_side_file, is_like_the_edges, options);
        let found = match self.examine(part, &[], options, true) {
            Ok(found) => found,
            // Only the edges need have the columns of the weights and the conditions.
            Err(error) => match self.examine(part, &[], &options.for_ends_alone(), true) {
                Ok(Found::Edges(input)) if fits(&input) => return Err(error),
                Ok(Found::Edges(_)) => Found::Other,
                Ok(found) => found,
                Err(error) if is_like_the_edges => return Err(error),
                Err(_) if is_side_file => Found::Other,
                Err(_) => layout::check_intact(&part.location).map(|()| Found::Other)?,
            },
        };
        match found {
            Found::Edges(input) if fits(&input) => self.add(input),
            _ if is_side_file => self.passed_over.push(part.location.name()),
            Found::Nodes => self.node_tables.push(part.location.clone()),
            _ if part.location.stored_len() == Some(0) => {}
            Found::Edges(input) if has_like_name && self.may_hold_edges(&input) => {
                let cause = format!(
                    "it may hold more edges, but its columns differ from those of {}; name each \
                     file that is to be read, or move this one away",
                    self.inputs[0].name()
                );
                return Err(Error::in_file(input.name(), cause));
            }
            _ => self.passed_over.push(part.location.name()),
        }
        Ok(())
    }

    /// Whether a file that does not fit the edges names their nodes at both ends, or has no header to
    /// say what else it holds.
    fn may_hold_edges(&self, input: &InputFile) -> bool {
        let schemas = self.earlier.as_ref().zip(input.plan.layout.selection());
        !self.inputs.is_empty()
            && schemas.is_none_or(|(earlier, own)| {
                input.plan.guesses.is_bare || earlier.schema.shares_nodes_with(&own.schema)
            })
    }

    /// A doubtful file counts if it says by itself that it holds edges, or has the same columns as
    /// those that do.
    fn fits(
        &self,
        input: &InputFile,
        is_side_file: bool,
        is_like_the_edges: bool,
        options: &ReadOptions,
    ) -> bool {
        let Plan {
            layout, guesses, ..
        } = &input.plan;
        match (layout, layout.selection()) {
            (_, Some(own)) if !own.schema.header.is_empty() && !guesses.is_bare => own.are_named,
            _ if is_side_file => false,
            (_, Some(own)) => {
                let earlier = self.earlier.as_ref();
                earlier.is_some_and(|earlier| earlier.schema.is_continued_by(&own.schema))
            }
            (Layout::Adjacency(_) | Layout::Matrix(_), None) => {
                is_like_the_edges && options.format == Some(Format::Adjacency)
            }
            (_, None) => true,
        }
    }

    /// Once one of Neo4j's files joins two id spaces, the ids of all need their prefixes. Says
    /// whether they do.
    fn use_id_spaces(&mut self) -> bool {
        let selections = self
            .inputs
            .iter_mut()
            .filter_map(|input| input.plan.layout.selection_mut());
        let mut all: Vec<_> = selections
            .filter_map(|selection| selection.sides.as_mut())
            .collect();
        let are_used = all.iter().any(|sides| sides.is_in_use);
        all.iter_mut().for_each(|sides| sides.is_in_use = are_used);
        are_used
    }

    fn add_nodes(&mut self, mut lists: Vec<Location>, has_id_spaces: bool) -> Result<()> {
        if let Some(table) = self
            .node_tables
            .iter()
            .find(|table| self.inputs.is_empty() || table.stored_len().is_none())
        {
            let cause = format!(
                "\
                this is a table of nodes, and not of edges; give the file of edges, with this one \
                 as {NODES}, or name the ends with {COLUMNS}"
            );
            return Err(Error::in_file(table.name(), cause));
        }
        lists.append(&mut self.node_tables);
        lists.sort_by_cached_key(|list| (list.turn(), list.full_path()));
        lists.dedup_by_key(|list| list.full_path());
        let plans = || self.inputs.iter().map(|input| &input.plan);
        let sampled = self
            .earlier
            .iter()
            .flat_map(|earlier| earlier.schema.sampled_ids());
        let with_prefix = |list: Location| {
            let prefix = if has_id_spaces {
                id_space_of(&list)?
            } else {
                String::new()
            };
            Ok((list, prefix))
        };
        self.node_lists = NodeLists {
            parts: lists.into_iter().map(with_prefix).collect::<Result<_>>()?,
            sampled_ids: sampled.collect(),
            spaced_names: !plans().all(is_split_by_blanks),
            integers: plans().all(has_integer_ids),
        };
        Ok(())
    }
}

/// The prefix of the ids in one of Neo4j's tables of nodes, whose header has `:ID(SPACE)`.
fn id_space_of(list: &Location) -> Result<String> {
    let text = Text::open(list)?;
    let header = text
        .buffer
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let header = String::from_utf8_lossy(header);
    let space = header
        .split_once(":ID(")
        .and_then(|(_, rest)| rest.split_once(')'));
    space.map(|(space, _)| format!("{space}:")).ok_or_else(|| {
        Error::in_file(
            list.name(),
            "the edges join several kinds of node, and this table does not say which it lists; \
             name the files of edges alone",
        )
    })
}

fn is_split_by_blanks(plan: &Plan<Layout>) -> bool {
    matches!(plan.layout, Layout::Edges(_) | Layout::Adjacency(_))
        && !matches!(plan.syntax.delimiter, Delimiter::Byte(_))
}

fn has_integer_ids(plan: &Plan<Layout>) -> bool {
    match &plan.layout {
        Layout::Edges(rows) => rows.selection.spelling == [Spelling::Integers; 2],
        _ => false,
    }
}
