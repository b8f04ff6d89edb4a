//! How the user asked for the graph to be read.

use std::path::PathBuf;
use std::str::FromStr;

use encoding_rs::Encoding;

use base::choice;
use base::cluster::team::Team;
use base::error::setting::{
    COLUMNS, DELIMITER, ENCODING, Mention, NODE_COUNT, UNWEIGHTED, WEIGHT, WEIGHT_MAP, WEIGHTED,
    WHERE,
};
use base::error::{Error, Result, counted, quoted};
use base::ids::side_table::SideTable;
use base::parsed::{MOST_NODES, Rules};

use super::condition::Condition;
use crate::plan::Tally;
use crate::weight_map::WeightMap;

/// What the input means. The defaults detect what they can. Each field is the flag of its name.
#[derive(Clone, Debug, Default, Hash)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The files' format.
    pub format: Option<Format>,
    /// The text's encoding, as any WHATWG label.
    pub encoding: Option<String>,
    /// The ASCII character between a table's columns. A space stands for any run of blanks.
    pub delimiter: Option<u8>,
    /// A quotation mark is an ordinary character.
    pub no_quotes: bool,
    /// Whether a table's first row names its columns.
    pub header: Option<bool>,
    /// Which of a table's columns hold the edges.
    pub columns: Option<Columns>,
    /// Keep only the rows for which all of these hold (`--where`).
    pub conditions: Vec<Condition>,
    /// Leave out the rows that lack an end, in place of refusing them.
    pub skip_missing: bool,
    /// The characters that begin a comment line.
    pub comments: Option<String>,
    /// The decimal mark in weights and scores.
    pub decimal: Option<Decimal>,
    /// Name the nodes of a Pajek file or a graph document by their ids.
    pub no_labels: bool,
    /// Add the nodes that this file lists. Like every side file, it may be named `FILE::COLUMNS`.
    pub nodes: Option<PathBuf>,
    /// Add the nodes that this table lists, unless `nodes` is given.
    pub node_table: Option<SideTable>,
    /// Add these nodes, by their ids as text.
    pub listed_nodes: Vec<String>,
    /// Add the nodes from 0 up to but not including this.
    pub node_count: Option<u64>,
    /// Use the edges' values as weights, whatever the input calls them. Those that it calls weights
    /// count without this.
    pub weighted: bool,
    /// Ignore all weights.
    pub unweighted: bool,
    /// The column or the edge attribute that holds the weights. It implies `weighted`.
    pub weight: Option<String>,
    /// The weight of each value that `weight` has.
    pub weight_map: Option<WeightMap>,
    /// Sources and targets are two kinds of node, and each id gets its column's name as a prefix.
    /// It implies `undirected`.
    pub bipartite: bool,
    /// The graph is bipartite, and each id begins with one of these kinds and a colon already.
    pub node_kinds: Vec<String>,
    /// Add each edge's mirror. A self-loop stays single.
    pub undirected: bool,
    /// Turn each edge round.
    pub reverse: bool,
    /// Count a repeated edge once. Its weights still add up.
    pub dedupe: bool,
    /// Drop self-loops, but keep their nodes.
    pub no_self_loops: bool,
    /// Rename the nodes, so that those of a group become one. Chains are followed.
    pub merge: Option<NodeMap>,
    /// After merging, keep only these nodes and the edges among them.
    pub keep_nodes: Option<NodeList>,
    /// After merging, leave out these nodes and their edges.
    pub drop_nodes: Option<NodeList>,
}

/// A group for each of some nodes. A node that it leaves out stands for itself.
#[derive(Clone, Debug, Hash)]
pub enum NodeMap {
    /// A URL belongs to its host, whose name is in lower case.
    Hosts,
    /// Rows of `node group`.
    File(PathBuf),
    /// Each node's id as text, and its group.
    List(Vec<(String, String)>),
    /// A table of `node group` rows, in memory.
    Table(SideTable),
}

impl NodeMap {
    #[doc(hidden)]
    pub fn file(&self) -> Option<&PathBuf> {
        if let Self::File(path) = self {
            Some(path)
        } else {
            None
        }
    }
}

/// Some nodes, which need not all be in the graph.
#[derive(Clone, Debug, Hash)]
pub enum NodeList {
    /// A file that lists them.
    File(PathBuf),
    /// The nodes' ids as text.
    List(Vec<String>),
    /// A table in memory that lists them.
    Table(SideTable),
}

impl ReadOptions {
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        let problem = if self.node_count.is_some_and(|count| count > MOST_NODES) {
            format!(
                "{NODE_COUNT} is above the limit of {}",
                counted(MOST_NODES, "node")
            )
        } else if self
            .delimiter
            .is_some_and(|byte| !byte.is_ascii() || b"\"\r\n".contains(&byte))
        {
            format!("{DELIMITER} must be one ASCII character other than a quote or a line end")
        } else if self.unweighted && (self.weighted || self.weight.is_some()) {
            format!("{UNWEIGHTED} contradicts {WEIGHTED} and {WEIGHT}; give one of them")
        } else if self.weight_map.is_some() && (self.weight_name().is_none() || self.unweighted) {
            format!("{WEIGHT_MAP} needs the column that holds the categories; give {WEIGHT} NAME")
        } else if let (Some(label), None) = (&self.encoding, self.text_encoding()) {
            let label = quoted(label.as_bytes());
            format!(
                "{ENCODING} {label} is not known; give a WHATWG label, such as windows-1251, \
                 gb18030 or shift_jis"
            )
        } else {
            return Ok(());
        };
        Err(Error::usage(problem))
    }

    #[doc(hidden)]
    pub fn rules(&self) -> Rules {
        Rules {
            mirror: self.undirected,
            reverse: self.reverse,
            drop_loops: self.no_self_loops,
        }
    }

    #[doc(hidden)]
    pub fn adds_nodes(&self) -> bool {
        self.nodes.is_some()
            || self.node_table.is_some()
            || self.node_count.is_some()
            || !self.listed_nodes.is_empty()
    }

    #[doc(hidden)]
    pub fn changes_nodes(&self) -> bool {
        self.merge.is_some() || self.keep_nodes.is_some() || self.drop_nodes.is_some()
    }

    /// The files that these options name.
    #[doc(hidden)]
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let lists = self.keep_nodes.iter().chain(&self.drop_nodes);
        let lists = lists.filter_map(|list| {
            if let NodeList::File(path) = list {
                Some(path)
            } else {
                None
            }
        });
        self.nodes
            .iter()
            .chain(self.merge.as_ref().and_then(NodeMap::file))
            .chain(lists)
    }

    /// These options, without those that ask for further columns than an edge's ends.
    #[doc(hidden)]
    pub fn for_ends_alone(&self) -> Self {
        let mut options = self.clone();
        options.conditions.clear();

        (options.weighted, options.unweighted) = (false, true);
        (options.weight, options.weight_map) = (None, None);
        if let Some(columns) = &mut options.columns {
            columns.weight = None;
        }
        options
    }

    /// Whether the user has asked for weights.
    #[doc(hidden)]
    pub fn is_weighted(&self) -> bool {
        !self.unweighted && (self.weighted || self.weight_name().is_some())
    }

    /// The name that the user gave for the weights, and the option that gave it.
    pub(crate) fn weight_name(&self) -> Option<(&str, Mention<'static>)> {
        let third_column = || Some((self.columns.as_ref()?.weight.as_deref()?, COLUMNS));
        self.weight
            .as_deref()
            .map(|name| (name, WEIGHT))
            .or_else(third_column)
    }

    /// Every name that the user gave for a column.
    pub(crate) fn column_names(&self) -> Vec<&str> {
        let ends = self
            .columns
            .iter()
            .flat_map(|columns| [&*columns.source, &columns.target]);
        let tested = self.conditions.iter().map(Condition::column);
        let names = ends
            .chain(tested)
            .chain(self.weight_name().map(|(name, _)| name));
        names
            .filter(|name| !name.bytes().all(|byte| byte.is_ascii_digit()))
            .collect()
    }

    /// A warning for each exclusion whose bit in `effective` is not set.
    pub(crate) fn idle_conditions(&self, effective: u64) -> impl Iterator<Item = String> {
        let idle = self
            .conditions
            .iter()
            .enumerate()
            .filter(move |(at, condition)| {
                condition.is_exclusion() && effective >> (*at).min(63) & 1 == 0
            });
        idle.map(|(_, condition)| {
            format!(
                "{WHERE} {} left out no row; check its spelling",
                quoted(condition.to_string().as_bytes())
            )
        })
    }

    /// Refuses a map of weights that does not suit the edges of this `tally`.
    pub(crate) fn check_categories(&self, team: &Team, tally: &Tally) -> Result<()> {
        let map = self.weight_map.as_ref().filter(|_| !team.expects_oddities);
        map.map_or(Ok(()), |map| map.check_all_are_met(tally))
    }

    #[doc(hidden)]
    pub fn has_conditions(&self) -> bool {
        !self.conditions.is_empty()
    }

    pub(crate) fn text_encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label_no_replacement(self.encoding.as_ref()?.as_bytes())
    }
}

choice! {
    /// A format of graph files.
    pub enum Format {
        /// A table with an edge in each row
        Edges = "edges",
        /// Each line has a node, then the nodes that it links to
        Adjacency = "adjacency",
        /// A square table, in which a row links to a column
        Matrix = "matrix",
        /// Matrix Market
        Mtx = "mtx",
        /// METIS
        Metis = "metis",
        /// Pajek
        Pajek = "pajek",
        /// The DIMACS challenges' format
        Dimacs = "dimacs",
        /// Cytoscape's simple interaction format
        Sif = "sif",
        /// A JSON object or array for each edge, on a line of its own
        Jsonl = "jsonl",
        /// Apache Parquet
        Parquet = "parquet",
        /// WebGraph's BV format: NAME.graph beside NAME.properties
        Webgraph = "webgraph",
        /// GraphML
        Graphml = "graphml",
        /// Gephi's GEXF
        Gexf = "gexf",
        /// The Graph Modelling Language
        Gml = "gml",
        /// What `mpirank convert` writes
        Mpg = "mpg",
        /// One JSON document: node-link, Cytoscape's elements, or an array of edges
        Json = "json",
        /// Graphviz
        Dot = "dot",
    }
}

choice! {
    /// What stands between a number's whole part and its fraction.
    pub enum Decimal {
        /// As in 1.5
        Point = "point",
        /// As in 1,5
        Comma = "comma",
    }
}

/// A table's columns, each by its name or by its number from 1. It parses from `SRC,DST[,WEIGHT]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Columns {
    /// Where an edge begins.
    pub source: String,
    /// Where it ends.
    pub target: String,
    /// The column of an edge's weight.
    pub weight: Option<String>,
}

impl FromStr for Columns {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut names = text.split(',').map(|name| name.trim().to_owned());
        match (names.next(), names.next(), names.next(), names.next()) {
            (Some(source), Some(target), weight, None) => Ok(Self {
                source,
                target,
                weight,
            }),
            _ => Err(Error::Usage(
                "give two or three columns, such as 2,3 or Source,Target,Weight".into(),
            )),
        }
    }
}
