//! The flags that several subcommands have. They become the library's plain options here.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PathBufValueParser, PossibleValue, PossibleValuesParser, TypedValueParser};

use base::parsed::MOST_NODES;
use base::runtime::choice::Choice;
use readers::weight_map::WeightMap;

use crate::output::pictures;
use crate::output::rows::Form;
use crate::{
    Columns, Condition, Dangling, Decimal, Format, NodeList, NodeMap, NodeValues, Options,
    ReadOptions,
};

/// Parses one of the names of `T`, and lists them in the help.
pub fn choice<T: Choice>() -> impl TypedValueParser<Value = T> {
    let values = T::ALL
        .iter()
        .map(|(_, name, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(values)
        .try_map(|name| T::named(&name).ok_or("it is not among the choices"))
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Reading")]
pub struct ReadFlags {
    /// Files, a folder of part files, or - for standard input; plain, compressed or in an archive
    #[arg(value_name = "GRAPH", required = true, help_heading = "Arguments")]
    pub graphs: Vec<PathBuf>,
    /// The files' format [default: detected]
    #[arg(long, value_name = "NAME", value_parser = choice::<Format>())]
    format: Option<Format>,
    /// The text's encoding, such as windows-1251 or shift_jis [default: that of a byte-order mark,
    /// or UTF-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The character between a table's columns, or `tab` or `space` [default: detected]
    #[arg(long, value_name = "C", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// A quotation mark is an ordinary character
    #[arg(long)]
    no_quotes: bool,
    /// The table's first row names its columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The table's first row is data
    #[arg(long)]
    no_header: bool,
    /// The table's columns, by name or by number from 1
    #[arg(long, value_name = "SRC,DST[,WEIGHT]")]
    columns: Option<Columns>,
    /// Keep only such rows: COLUMN=TEXT, !=, ^= for a start, 'COLUMN in A,B', or <, <=, > and >= for numbers and
    /// dates; may be repeated
    #[arg(long = "where", value_name = "CONDITION")]
    conditions: Vec<Condition>,
    /// Leave out, and count, the rows that lack a source or a target
    #[arg(long)]
    skip_missing: bool,
    /// The characters that begin a comment line; '' for none [default: # and %, unless the line
    /// looks like data]
    #[arg(long, value_name = "CHARS")]
    comments: Option<String>,
    /// The decimal mark in weights and scores [default: detected]
    #[arg(long, value_name = "MARK", value_parser = choice::<Decimal>())]
    decimal: Option<Decimal>,
    /// Name the nodes of a Pajek file or a graph document by their ids
    #[arg(long)]
    no_labels: bool,
    /// Add the nodes that this file lists. Any side file may be given as FILE::COLUMNS
    #[arg(long, value_name = "FILE")]
    nodes: Option<PathBuf>,
    /// Add the nodes 0 to N-1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=MOST_NODES))]
    node_count: Option<u64>,
    /// Use the edges' values as weights, whatever they are called [default: only those that the
    /// input calls weights]
    #[arg(long)]
    weighted: bool,
    /// Ignore all weights
    #[arg(long)]
    unweighted: bool,
    /// The column or edge attribute that holds the weights; implies --weighted
    #[arg(long, value_name = "NAME")]
    weight: Option<String>,
    /// The weight of each value of --weight's column, as in 'Content=1,Footer=0.1'; * is the rest
    #[arg(long, value_name = "NAME=WEIGHT,...")]
    weight_map: Option<WeightMap>,
    /// Sources and targets are two kinds of node, named COLUMN:id; implies --undirected
    #[arg(long)]
    bipartite: bool,
    /// Add each edge's mirror; a self-loop stays single
    #[arg(long)]
    undirected: bool,
    /// Turn each edge round
    #[arg(long)]
    reverse: bool,
    /// Count a repeated edge once; its weights add up
    #[arg(long)]
    dedupe: bool,
    /// Drop self-loops, but keep their nodes
    #[arg(long)]
    no_self_loops: bool,
    /// Rename the nodes by this file's `node group` rows, following chains of redirects; or `host`, for URLs
    #[arg(long, value_name = "MAP", value_parser = node_map())]
    merge: Option<NodeMap>,
    /// Rank the graph among the nodes that this file lists, after --merge
    #[arg(long, value_name = "FILE")]
    keep_nodes: Option<PathBuf>,
    /// Rank the graph among the other nodes
    #[arg(long, value_name = "FILE")]
    drop_nodes: Option<PathBuf>,
}

pub fn node_map() -> impl TypedValueParser<Value = NodeMap> {
    PathBufValueParser::new().map(|path| {
        if path.as_os_str() == "host" {
            NodeMap::Hosts
        } else {
            NodeMap::File(path)
        }
    })
}

impl ReadFlags {
    pub fn options(&self) -> ReadOptions {
        let flags = self.clone();
        let mut options = ReadOptions::default();
        options.format = flags.format;
        options.encoding = flags.encoding;
        options.delimiter = flags.delimiter;
        options.no_quotes = flags.no_quotes;
        options.header = (flags.header || flags.no_header).then_some(flags.header);
        options.columns = flags.columns;
        options.conditions = flags.conditions;

        options.skip_missing = flags.skip_missing;
        options.comments = flags.comments;
        options.decimal = flags.decimal;
        options.no_labels = flags.no_labels;
        options.nodes = flags.nodes;

        options.node_count = flags.node_count;
        options.weighted = flags.weighted;
        options.unweighted = flags.unweighted;
        options.weight = flags.weight;
        options.weight_map = flags.weight_map;
        options.bipartite = flags.bipartite;
        options.undirected = flags.undirected;
        options.reverse = flags.reverse;
        options.dedupe = flags.dedupe;
        options.no_self_loops = flags.no_self_loops;
        options.merge = flags.merge;
        options.keep_nodes = flags.keep_nodes.map(NodeList::File);
        options.drop_nodes = flags.drop_nodes.map(NodeList::File);
        options
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote or a line end, or `tab` or `space`"),
    }
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// The chance of following a link: 0 <= D < 1, or 1 with --iterations
    #[arg(short, long, value_name = "D", default_value_t = Options::default().damping, allow_negative_numbers = true)]
    damping: f64,
    /// Teleport to the nodes of this file's `node [weight]` lines
    #[arg(long, value_name = "FILE", conflicts_with = "sources")]
    pub personalize: Option<PathBuf>,
    /// Teleport to this node; may be repeated
    #[arg(long = "source", value_name = "NODE", allow_negative_numbers = true)]
    sources: Vec<String>,
    /// Leave out, and count, the seeds that are not in the graph
    #[arg(long)]
    skip_unknown: bool,
    /// Where the score of a dead end goes
    #[arg(long, value_name = "RULE", value_parser = choice::<Dangling>(), default_value_t)]
    dangling: Dangling,
}

impl ModelFlags {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.damping = self.damping;
        options.dangling = self.dangling;
        options.skip_unknown = self.skip_unknown;
        options.personalization = match &self.personalize {
            Some(path) => Some(NodeValues::File(path.clone())),
            None if self.sources.is_empty() => None,
            None => Some(NodeValues::evenly(&self.sources)),
        };
        options
    }
}

/// The screen gets ten rows, a picture twenty, and any other `output` all, unless `top` says how many.
pub fn rows_to_write(top: Option<u64>, output: Option<&Path>) -> Option<u64> {
    top.or(match output.map(Form::of) {
        None => Some(10),
        Some(Form::Svg) => Some(pictures::USUAL_ROWS),
        Some(_) => None,
    })
}

/// What is wrong with some arguments, without the usage that follows.
pub fn first_line(error: &clap::Error) -> String {
    error
        .to_string()
        .lines()
        .next()
        .unwrap_or_default()
        .trim_start_matches("error: ")
        .into()
}
