//! The seeds of many rankings, from a list or a file.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

use foldhash::HashMap;

use base::error::setting::QUERIES;
use base::error::{Error, Result, counted, quoted};
use base::ids::side_table::SideTable;
use readers::options::ReadOptions;
use readers::side::{Entries, Entry, Purpose, Source};
use solver::nodes::values::hash_pairs;
use solver::solve::model::{Nodes, Seeds};
use solver::solve::options::Options;

use crate::join::dealer::{Dealer, Whereabouts};
use crate::join::node_values::{Use, Weighting, checked_value};

/// The teleport distributions of many rankings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Queries {
    /// Rows of `query node [weight]`. A row of one field is a query named after its only node.
    File(PathBuf),
    /// Each query's name, and its nodes' ids as text with their weights. Every process gives the
    /// whole list.
    List(Vec<(String, Vec<(String, f64)>)>),
    /// Rows as in a file, in memory.
    Table(SideTable),
}

impl Hash for Queries {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::File(path) => path.hash(state),
            Self::Table(table) => table.hash(state),
            Self::List(list) => {
                for (name, seeds) in list {
                    name.hash(state);
                    hash_pairs(seeds, state);
                }
            }
        }
    }
}

#[derive(Default)]
struct Query {
    name: String,
    /// The own nodes that it names, each with its weight if it has one.
    seeds: Vec<(usize, Option<f64>)>,
    /// How many of its rows name a node of the graph, and how many do not.
    known: u64,
    unknown: u64,
    weighting: Weighting,
}

impl Queries {
    /// Collective. The queries in the order in which they first appear.
    pub(crate) fn read(
        &self,
        Nodes { team, ids }: Nodes,
        reading: &ReadOptions,
        options: &Options,
    ) -> Result<Vec<(String, Seeds)>> {
        let (mut listed, mut queries) = (Entries::default(), Vec::new());
        let source = match self {
            Self::File(path) => Source::File(path),
            Self::Table(table) => Source::Table(table, QUERIES),
            Self::List(list) if list.is_empty() => {
                return Err(Error::usage("there are no queries; give at least one"));
            }
            Self::List(list) => {
                // Two queries of a list may have one name, so their rows go by their positions.
                for (position, (name, seeds)) in list.iter().enumerate() {
                    queries.push(Query {
                        name: name.clone(),
                        ..Query::default()
                    });
                    let key = position.to_string();
                    seeds.iter().for_each(|(node, weight)| {
                        listed.push(node.as_bytes(), Some(*weight), key.as_bytes(), 0)
                    });
                }
                Source::Listed(&listed, QUERIES)
            }
        };
        let mut positions = HashMap::from_iter(
            (0..queries.len()).map(|position| (position.to_string().into_bytes(), position)),
        );
        let dealer = Dealer {
            team,
            ids,
            source,
            reading,
        };
        let dealt = dealer.deal(Purpose::Queries, &mut |entry: Entry, whereabouts| {
            let position = *positions
                .entry(entry.text().to_vec())
                .or_insert(queries.len());
            if position == queries.len() {
                queries.push(Query {
                    name: String::from_utf8_lossy(entry.text()).into(),
                    ..Query::default()
                });
            }
            queries[position].add(entry, whereabouts, Use::of_seeds(options))
        })?;
        if queries.is_empty() {
            return Err(source.error(0, "it has no queries; give `query node [weight]` rows"));
        }
        queries
            .iter()
            .try_for_each(|query| query.weighting.check(source, dealt.reading.has_header))?;
        let mut summary = counted(queries.len() as u64, "query");
        let emptied = queries
            .extract_if(.., |query| query.known == 0 && query.unknown > 0)
            .count();
        if emptied > 0 {
            summary += &format!(", {emptied} of them with no seed left");
        }
        // A service may ask about one new user, whom the graph does not know yet.
        if dealt.known > 0 || matches!(self, Self::File(_)) {
            dealer.conclude(dealt, summary)?;
        }

        let (names, rows): (Vec<_>, Vec<_>) = queries.into_iter().map(Query::into_weights).unzip();
        let checked = |(name, seeds): (String, Option<Seeds>)| match seeds {
            Some(seeds) => Ok((name, seeds)),
            None => Err(source.error(
                0,
                format!(
                    "the weights of query {} add up to 0, or overflow; give some node a positive \
                     weight",
                    quoted(name.as_bytes())
                ),
            )),
        };
        names
            .into_iter()
            .zip(Seeds::normalised(team, rows))
            .map(checked)
            .collect()
    }
}

impl Query {
    fn add(&mut self, entry: Entry, whereabouts: Whereabouts, purpose: Use) -> Result<(), String> {
        checked_value(entry, whereabouts, purpose).map_err(|cause| match entry.line() {
            0 => format!("query {}: {cause}", quoted(self.name.as_bytes())),
            _ => cause,
        })?;
        self.weighting.note(entry);
        if let Whereabouts::Here(node) = whereabouts {
            self.seeds.push((node as usize, entry.value()));
        }
        self.unknown += u64::from(whereabouts == Whereabouts::Nowhere);
        self.known += u64::from(whereabouts != Whereabouts::Nowhere);
        Ok(())
    }

    /// Its name and its seeds. One without a weight has 1, however often it is named.
    fn into_weights(mut self) -> (String, Vec<(usize, f64)>) {
        self.seeds
            .sort_by_key(|&(node, weight)| (node, weight.is_some()));
        self.seeds
            .dedup_by(|later, earlier| later == earlier && later.1.is_none());
        (
            self.name,
            self.seeds
                .into_iter()
                .map(|(node, weight)| (node, weight.unwrap_or(1.0)))
                .collect(),
        )
    }
}
