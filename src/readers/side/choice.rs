//! Choosing the columns of a side file that hold the nodes, and their values, labels, groups or queries.
//!
//! Columns that the user names come first. Otherwise three things speak, in this order: whether a
//! column's cells are nodes of the graph, its name, and its position. Where two columns are level,
//! the table is refused.

use std::cmp::Reverse;

use base::error::counted;

use super::roles::{Evidence, JUDGED_ROWS, Purpose, is_status};
use super::words::{Heading, Naming};
use crate::table::excerpt::{Excerpt, MOST_COLUMNS};
use crate::table::profile::{Kind, Profile};

/// The columns of the node, of its value and of its text.
type Chosen = (usize, Option<usize>, Option<usize>);

struct Column<'a> {
    at: usize,
    heading: Heading,
    values: Profile<'a>,
    /// The share of its first cells that are nodes of the graph.
    known: f64,
}

impl Column<'_> {
    fn has_fractions(&self) -> bool {
        self.values.kind.is_number()
            && self
                .values
                .distinct
                .iter()
                .any(|cell| Kind::of(cell) == Kind::Fraction)
    }

    fn holds_statuses(&self) -> bool {
        self.values.distinct.iter().all(|cell| is_status(cell))
    }
}

pub(super) struct Table<'a> {
    excerpt: &'a Excerpt,
    evidence: &'a Evidence<'a>,
    /// The columns that have cells, but for the `index`.
    columns: Vec<Column<'a>>,
    /// A data frame's index, or a spreadsheet's row numbers.
    index: Option<Column<'a>>,
}

impl<'a> Table<'a> {
    pub fn of(excerpt: &'a Excerpt, evidence: &'a Evidence) -> Self {
        let column = |at: usize| {
            let first_cells = || {
                excerpt
                    .rows
                    .iter()
                    .take(JUDGED_ROWS)
                    .map(|row| row.field(at))
            };
            let known = first_cells()
                .filter(|cell| evidence.nodes.contains(*cell))
                .count();
            Column {
                at,
                heading: Heading::of(excerpt.name(at)),
                values: Profile::of(excerpt, at),
                known: known as f64 / first_cells().count().max(1) as f64,
            }
        };
        let all = (0..excerpt.width().min(MOST_COLUMNS)).map(column);
        let mut columns = Vec::from_iter(
            all.filter(|column| !column.values.distinct.is_empty() || column.heading.is_known()),
        );
        // A named index stands last in Parquet, though it is the first column of its frame.
        columns.sort_by_key(|column| !excerpt.index.contains(&column.at));
        let is_index = |column: &Column| {
            let is_unique = column.values.kind == Kind::Integer
                && column.values.distinct.len() == excerpt.rows.len();
            let has_its_place = column.at == 0 || !excerpt.name(column.at).is_empty();
            !excerpt.names.is_empty() && column.heading.is_index() && has_its_place && is_unique
        };
        let index = columns
            .iter()
            .position(is_index)
            .map(|at| columns.remove(at));
        Self {
            excerpt,
            evidence,
            columns,
            index,
        }
    }

    fn purpose(&self) -> Purpose {
        self.evidence.request.purpose
    }

    fn has_header(&self) -> bool {
        !self.excerpt.names.is_empty()
    }

    pub fn declared(&self) -> Result<Chosen, String> {
        let find = |name: &String| match self.excerpt.column(name, "FILE::COLUMNS")? {
            column if column >= self.excerpt.width() && !self.excerpt.rows.is_empty() => {
                Err(format!(
                    "FILE::COLUMNS names column {name}, but the table has {}",
                    counted(self.excerpt.width() as u64, "column")
                ))
            }
            column => Ok(column),
        };
        let columns: Vec<usize> = self
            .evidence
            .columns
            .iter()
            .map(find)
            .collect::<Result<_, _>>()?;
        let wanted = match (self.purpose(), &columns[..]) {
            (Purpose::Nodes { .. } | Purpose::Weights, &[node]) => return Ok((node, None, None)),
            (Purpose::Weights | Purpose::Scores, &[node, value]) if node != value => {
                return Ok((node, Some(value), None));
            }
            (Purpose::Labels | Purpose::Groups, &[node, text]) => {
                return Ok((node, None, Some(text)));
            }
            (Purpose::Queries, &[node]) => return Ok((node, None, Some(node))),
            (Purpose::Queries, &[query, node]) => return Ok((node, None, Some(query))),
            (Purpose::Queries, &[query, node, weight]) => {
                return Ok((node, Some(weight), Some(query)));
            }
            (Purpose::Nodes { .. }, _) => "NODE",
            (Purpose::Weights, _) => "NODE[,WEIGHT]",
            (Purpose::Scores, _) => "NODE,SCORE",
            (Purpose::Labels, _) => "NODE,LABEL",
            (Purpose::Groups, _) => "NODE,GROUP",
            (Purpose::Queries, _) => "QUERY,NODE[,WEIGHT]",
        };
        Err(format!(
            "these are not the columns that this option takes; give FILE::{wanted}"
        ))
    }

    pub fn infer(&self) -> Result<Chosen, String> {
        let all = Vec::from_iter(&self.columns);
        match self.purpose() {
            Purpose::Nodes { .. } => Ok((self.listed_node(&all)?, None, None)),
            Purpose::Weights | Purpose::Scores => {
                self.check_row_numbers()?;
                let is_value = |column: &Column| {
                    column.heading.score().max(column.heading.weight()) > 0
                        || column.heading.is_place()
                };
                let node = self.node(&Vec::from_iter(
                    all.iter().copied().filter(|column| !is_value(column)),
                ))?;
                Ok((node, self.value(&[node])?, None))
            }
            Purpose::Labels => {
                let node = self.node(if all.len() > 1 { &all } else { &[] })?;
                let others = self.others(&[node]);
                let key = |label: &Column| {
                    (
                        label.heading.label(),
                        !label.values.kind.is_number(),
                        !self.has_header() && label.at == node + 1,
                    )
                };
                let label = self.best(&others, key, "the labels", |label| vec![node, label])?;
                Ok((node, None, Some(label.map_or(node + 1, |label| label.at))))
            }
            Purpose::Groups => self.node_and_group(),
            Purpose::Queries => {
                let named = all
                    .iter()
                    .filter(|column| column.heading.query() > 0)
                    .min_by_key(|column| Reverse(column.heading.query()));
                let first = || {
                    all.iter().find(|column| {
                        column.heading.naming() != Naming::Node && column.heading.weight() == 0
                    })
                };
                let query = named.or_else(first).map_or(0, |query| query.at);
                let mut others = self.others(&[query]);
                others.retain(|column| column.heading.weight().max(column.heading.score()) == 0);
                match others[..] {
                    [] if self.has_header() => Ok((query, self.value(&[query])?, Some(query))),
                    [] => Ok((query + 1, Some(query + 2), Some(query))),
                    _ => {
                        let node = self.node(&others)?;
                        Ok((node, self.value(&[query, node])?, Some(query)))
                    }
                }
            }
        }
    }

    fn others(&self, taken: &[usize]) -> Vec<&Column<'a>> {
        self.columns
            .iter()
            .filter(|column| !taken.contains(&column.at))
            .collect()
    }

    /// The one of the `candidates` with the highest `key`. Two that are level are refused, with
    /// the `choice` of columns that would take each for this `role`.
    fn best<'c, K: Ord>(
        &self,
        candidates: &[&'c Column<'a>],
        key: impl Fn(&Column) -> K,
        role: &str,
        choice: impl Fn(usize) -> Vec<usize>,
    ) -> Result<Option<&'c Column<'a>>, String> {
        let Some(&best) = candidates.iter().min_by_key(|column| Reverse(key(column))) else {
            return Ok(None);
        };
        let differs =
            |other: &Column| !self.excerpt.cells(other.at).eq(self.excerpt.cells(best.at));
        match candidates
            .iter()
            .find(|other| key(other) == key(best) && differs(other))
        {
            None => Ok(Some(best)),
            Some(rival) => {
                let [one, other] = [best, rival].map(|column| self.excerpt.describe(column.at));
                Err(format!(
                    "either {one} or {other} could hold {role}; {}",
                    self.way_to_choose(&choice(best.at))
                ))
            }
        }
    }

    fn way_to_choose(&self, columns: &[usize]) -> String {
        let numbers = Vec::from_iter(columns.iter().map(|column| (column + 1).to_string()));
        self.evidence.source.way_to_choose(&numbers.join(","))
    }

    /// The column of nodes among some `candidates`, or else the index.
    fn node(&self, candidates: &[&Column<'a>]) -> Result<usize, String> {
        let could_be = |column: &&Column| {
            (!column.has_fractions() && column.values.kind != Kind::Date) || column.known > 0.5
        };
        let candidates = Vec::from_iter(candidates.iter().copied().filter(could_be));
        let Some(first) = candidates.first() else {
            return Ok(self
                .index
                .as_ref()
                .or(self.columns.first())
                .map_or(0, |column| column.at));
        };
        // Small integers are nodes by chance, so only a column's name or place lets them count.
        let matches = |column: &Column| {
            let may_be_chance = column.values.kind == Kind::Integer
                && column.heading.naming() == Naming::None
                && column.at != first.at;
            column.known > 0.0 && !may_be_chance
        };
        if let Some(index) = &self.index
            && !index.values.counts_rows
            && index.known > 0.0
            && !candidates
                .iter()
                .any(|column| matches(column) || column.heading.naming() > Naming::None)
        {
            return Ok(index.at);
        }
        // Without the graph's word on them, the first of equally named columns holds the nodes. So
        // it does where the only other has a role of its own.
        let has_two_roles =
            candidates.len() == 2 && matches!(self.purpose(), Purpose::Labels | Purpose::Groups);
        let key = |column: &Column| {
            let naming = column.heading.naming();
            let place_decides = !matches(column) || naming == Naming::None || has_two_roles;
            let place = candidates
                .iter()
                .position(|other| other.at == column.at)
                .filter(|_| place_decides);
            let naming = if has_two_roles && naming < Naming::Node {
                Naming::None
            } else {
                naming
            };
            (matches(column), naming, Reverse(place), column.known > 0.5)
        };
        let with_next = |node: usize| match self.purpose() {
            Purpose::Nodes { .. } | Purpose::Weights => vec![node],
            _ => vec![
                node,
                self.others(&[node]).last().map_or(0, |other| other.at),
            ],
        };
        Ok(self
            .best(&candidates, key, "the nodes", with_next)?
            .map_or(0, |node| node.at))
    }

    /// As [`Self::node`], but refuses a list that runs along its lines.
    fn listed_node(&self, all: &[&Column<'a>]) -> Result<usize, String> {
        if let [one, other, ..] = all
            && !self.has_header()
            && one.known.min(other.known) > 0.9
            && [one, other]
                .iter()
                .all(|column| column.values.distinct.len() == self.excerpt.rows.len())
            && one.values.shared_with(&other.values) == 0
        {
            return Err(format!(
                "each line names several nodes; put each on a line of its own, or {}",
                self.way_to_choose(&[0])
            ));
        }
        self.node(all)
    }

    /// Beside row numbers, one column of integers may list nodes, or weigh those that are numbered.
    fn check_row_numbers(&self) -> Result<(), String> {
        let (Some(index), [only]) = (&self.index, &self.columns[..]) else {
            return Ok(());
        };
        let is_named = only.heading.naming() > Naming::None
            || only.heading.weight().max(only.heading.score()) > 0;
        if self.purpose() == Purpose::Scores
            || is_named
            || only.values.kind != Kind::Integer
            || only.has_fractions()
        {
            return Ok(());
        }
        Err(format!(
            "{} may list nodes beside row numbers, or hold the weights of the nodes with those \
             numbers; {} for the first, or {},{}",
            self.excerpt.describe(only.at),
            self.way_to_choose(&[only.at]),
            index.at + 1,
            only.at + 1
        ))
    }

    /// The column of weights or scores, beside those that are `taken`. The node's is the last of them.
    fn value(&self, taken: &[usize]) -> Result<Option<usize>, String> {
        let (is_score, node) = (self.purpose() == Purpose::Scores, taken[taken.len() - 1]);
        let named = |column: &Column| {
            let [score, weight] = [column.heading.score(), column.heading.weight()];
            if is_score {
                (score, weight)
            } else {
                (weight, score)
            }
        };
        let mut candidates = self.others(taken);
        candidates.retain(|column| {
            named(column) > (0, 0)
                || (column.values.kind.is_number()
                    && (self.has_header() || column.at > node || column.has_fractions()))
        });
        let is_amount = |column: &Column| {
            named(column) > (0, 0) || column.has_fractions() || !column.heading.is_no_amount()
        };
        let key = |column: &Column| {
            (
                named(column),
                is_amount(column),
                column.has_fractions()
                    && (is_score || (!self.has_header() && column.at == node + 1)),
            )
        };
        let with = |value: usize| [taken, &[value]].concat();
        match self.best(
            &candidates,
            key,
            if is_score {
                "the scores"
            } else {
                "the weights"
            },
            with,
        )? {
            Some(value) if is_amount(value) => Ok(Some(value.at)),
            Some(value) => {
                let (name, way) = (
                    self.excerpt.describe(value.at),
                    self.way_to_choose(&with(value.at)),
                );
                Err(if is_score {
                    format!(
                        "{name} does not seem to hold scores; give a table that has them, or {way}"
                    )
                } else {
                    format!(
                        "{name} does not seem to hold weights; {way} if it does, or leave that \
                         column out"
                    )
                })
            }
            None if self.has_header() && is_score && !self.excerpt.rows.is_empty() => Err(format!(
                "no column holds scores; give `node score` rows, or {}",
                self.way_to_choose(&with(node + 1))
            )),
            // Rows beyond the sample may have one.
            None => Ok((!self.has_header()).then_some(node + 1)),
        }
    }

    fn node_and_group(&self) -> Result<Chosen, String> {
        let mut all = Vec::from_iter(&self.columns);
        let has_urls = all.iter().any(|column| column.values.kind == Kind::Url);
        if has_urls || all.len() > 2 {
            all.retain(|column| !column.holds_statuses() || column.heading.group() > 0);
        }
        let named = |column: &Column| (column.heading.destination(), column.heading.group());
        let mut for_nodes =
            Vec::from_iter(all.iter().copied().filter(|column| named(column) == (0, 0)));
        if for_nodes.iter().any(|column| column.heading.origin() > 0) {
            for_nodes.retain(|column| column.heading.origin() > 0);
        } else if for_nodes.len() == all.len()
            && all
                .last()
                .is_some_and(|last| last.heading.naming() < Naming::Node)
        {
            // The groups may be nodes too, so the graph cannot turn a map round.
            for_nodes.pop();
        }
        let node = self.node(&for_nodes)?;
        all.retain(|column| column.at != node);
        let node_kind = Kind::of_most(self.excerpt.cells(node));
        let key = |group: &Column| {
            (
                named(group),
                node_kind == Kind::Url && group.values.kind == Kind::Url,
            )
        };
        match self.best(&all, key, "the groups", |group| vec![node, group])? {
            Some(group) => Ok((node, None, Some(group.at))),
            None if self.columns.len() > 1 => Err(format!(
                "beside the nodes there are only HTTP status codes, such as 301; give each node's \
                 destination, or {}",
                self.way_to_choose(&[node, node + 1])
            )),
            None => Ok((node, None, Some(node + 1))),
        }
    }
}
