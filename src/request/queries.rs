//! The seeds of many rankings, from a list or a file.

use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use base::error::{Error, Result, counted, quoted};
use readers::files::display_name;
use readers::options::ReadOptions;
use readers::values::{Entries, Entry, Purpose};
use solver::nodes::values::hash_pairs;
use solver::solve::model::{Nodes, Seeds};
use solver::solve::options::Options;

use crate::join::dealer::{Dealer, Whereabouts, deal_file};
use crate::join::node_values::{Use, checked_value};

/// The teleport distributions of many rankings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Queries {
    /// Rows of `query node [weight]`. A row of one field is a query named after its only node.
    File(PathBuf),
    /// Each query's name, and its nodes' ids as text with their weights. Every process gives the
    /// whole list.
    List(Vec<(String, Vec<(String, f64)>)>),
}

impl Hash for Queries {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::File(path) => path.hash(state),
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
    /// The own nodes that it names, with their weights.
    seeds: Vec<(usize, f64)>,
    /// How many of its rows name a node of the graph, and how many do not.
    known: u64,
    unknown: u64,
}

impl Queries {
    /// Collective. The queries in the order in which they first appear.
    pub(crate) fn read(
        &self,
        nodes: Nodes,
        reading: &ReadOptions,
        options: &Options,
    ) -> Result<Vec<(String, Seeds)>> {
        let purpose = Use::of_seeds(options);
        let (origin, mut queries) = match self {
            Self::File(path) => (
                display_name(path),
                read_file(nodes, reading, path, purpose)?,
            ),
            Self::List(list) if list.is_empty() => {
                return Err(Error::usage("there are no queries; give at least one"));
            }
            Self::List(list) => ("the queries".into(), read_list(nodes, list, purpose)?),
        };
        if let unknown @ 1.. = queries.iter().map(|query| query.unknown).sum() {
            let emptied = queries
                .extract_if(.., |query| query.known == 0 && query.unknown > 0)
                .count();
            let (unknown, emptied) = (counted(unknown, "seed"), counted(emptied as u64, "query"));
            nodes.team.note(format!(
                "{origin}: {unknown} not in the graph, and {emptied} with none left"
            ));
        }
        let (names, rows): (Vec<_>, Vec<_>) = queries
            .into_iter()
            .map(|query| (query.name, query.seeds))
            .unzip();
        let checked = |(name, seeds): (String, Option<Seeds>)| match seeds {
            Some(seeds) => Ok((name, seeds)),
            None => {
                let name = quoted(name.as_bytes());
                let cause = format!(
                    "the weights of query {name} add up to 0, or overflow; give some node a \
                     positive weight"
                );
                Err(Error::in_file(&origin, cause))
            }
        };
        let seeds = Seeds::normalised(nodes.team, rows);
        names.into_iter().zip(seeds).map(checked).collect()
    }
}

/// Collective.
fn read_file(
    Nodes { team, ids }: Nodes,
    reading: &ReadOptions,
    path: &Path,
    purpose: Use,
) -> Result<Vec<Query>> {
    let mut queries: Vec<Query> = Vec::new();
    let mut numbers = HashMap::default();
    let add = |entry: Entry, whereabouts| {
        let number = *numbers
            .entry(entry.text().to_vec())
            .or_insert(queries.len());
        if number == queries.len() {
            queries.push(Query::named(String::from_utf8_lossy(entry.text()).into()));
        }
        queries[number].add(entry, whereabouts, purpose)
    };
    let mut remarks = deal_file(team, ids, path, Purpose::Queries, reading, add)?;
    let file = display_name(path);
    if queries.is_empty() {
        return Err(Error::in_file(
            file,
            "it has no queries; give `query node [weight]` rows",
        ));
    }
    remarks.push(counted(queries.len() as u64, "query"));
    team.note(format!("{file}: {}", remarks.join(", ")));
    Ok(queries)
}

/// Collective. Every process has the whole `list`, so all find the same fault in it.
fn read_list(
    Nodes { team, ids }: Nodes,
    list: &[(String, Vec<(String, f64)>)],
    purpose: Use,
) -> Result<Vec<Query>> {
    let all_entries = Vec::from_iter(list.iter().map(|(_, seeds)| Entries::of_pairs(seeds)));
    let mut positions = Dealer::new(team, ids).locate(&all_entries).into_iter();
    let mut queries = Vec::new();
    for ((name, _), entries) in list.iter().zip(&all_entries) {
        let mut query = Query::named(name.clone());
        let refuse = |cause| Error::in_file(format!("query {}", quoted(name.as_bytes())), cause);
        for (entry, whereabouts) in entries.iter().zip(positions.by_ref()) {
            query.add(entry, whereabouts, purpose).map_err(refuse)?;
        }
        queries.push(query);
    }
    Ok(queries)
}

impl Query {
    fn named(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    fn add(&mut self, entry: Entry, whereabouts: Whereabouts, purpose: Use) -> Result<(), String> {
        let weight = checked_value(entry, whereabouts, purpose)?;
        if let Whereabouts::Here(node) = whereabouts {
            self.seeds.push((node as usize, weight));
        }
        self.unknown += u64::from(whereabouts == Whereabouts::Nowhere);
        self.known += u64::from(whereabouts != Whereabouts::Nowhere);
        Ok(())
    }
}
