//! Which two columns are an edge's ends. The first rule that applies decides:
//!
//! 1. The columns that the user, the file or an earlier part of the data set declares.
//! 2. The columns that the header names as ends, where their values agree.
//! 3. The first two columns, unless one of them plainly is no end.
//! 4. Otherwise the table is refused, and each choice is shown.

use std::cmp::Reverse;

use base::error::quoted;
use base::error::setting::COLUMNS;

use super::excerpt::{ColumnPair, Excerpt, MOST_COLUMNS};
use super::profile::{Kind, Profile};
use super::schema::Schema;
use super::words::{Certainty, Name};
use crate::options::{Columns, ReadOptions};
use crate::plan::show_edge;

/// In fewer rows than this, any pattern may be chance.
const TELLING_ROWS: usize = 4;

#[derive(Clone, Copy)]
pub struct ChosenEnds {
    pub columns: ColumnPair,
    /// Whether the ends were declared or named, and not taken by their position.
    pub are_named: bool,
}

/// Rule 1.
pub fn declared(
    excerpt: &Excerpt,
    options: &ReadOptions,
    earlier: Option<&Schema>,
) -> Result<Option<ChosenEnds>, String> {
    let columns = match &options.columns {
        Some(Columns { source, target, .. }) => Some([
            excerpt.column(source, COLUMNS)?,
            excerpt.column(target, COLUMNS)?,
        ]),
        None => {
            let marked = |mark: &[u8]| {
                excerpt
                    .names
                    .iter()
                    .position(|name| memchr::memmem::find(name, mark).is_some())
            };
            let neo4j = marked(b":START_ID")
                .zip(marked(b":END_ID"))
                .map(ColumnPair::from);
            neo4j.or_else(|| earlier?.ends_in(excerpt))
        }
    };
    match columns {
        Some([source, target]) if source == target => {
            Err(format!("{COLUMNS} names one column twice; give two"))
        }
        _ => Ok(columns.map(|columns| ChosenEnds {
            columns,
            are_named: true,
        })),
    }
}

/// Rules 2 to 4.
pub fn infer(excerpt: &Excerpt, weighted: bool) -> Result<ChosenEnds, String> {
    let is_plain = excerpt.names.is_empty()
        && excerpt
            .rows
            .iter()
            .all(|row| row.width() == 2 && row.has_integer_ends());
    if is_plain || excerpt.width() < 2 {
        return Ok(ChosenEnds {
            columns: [0, 1],
            are_named: false,
        });
    }
    let columns = 0..excerpt.width().min(MOST_COLUMNS);
    let values = columns
        .clone()
        .map(|column| Profile::of(excerpt, column))
        .collect();
    let evidence = Evidence {
        excerpt,
        values,
        names: columns
            .map(|column| Name::of(excerpt.name(column)))
            .collect(),
    };
    if let Some(columns) = evidence.named_pair()? {
        return Ok(ChosenEnds {
            columns,
            are_named: true,
        });
    }
    let [first, second] = match evidence.by_position(weighted)? {
        // A row's one node links to those that it lists.
        [list, node] if excerpt.holds_lists(list) && !excerpt.holds_lists(node) => [node, list],
        pair => pair,
    };
    // One word is enough to turn the edge round only if it is sure, as in `paper,cited_by`.
    let is_sure = |source: usize, target: usize| {
        evidence.names[source].roles[0].max(evidence.names[target].roles[1]) == Certainty::Sure
    };
    let is_turned = is_sure(second, first) && !is_sure(first, second);
    Ok(ChosenEnds {
        columns: if is_turned {
            [second, first]
        } else {
            [first, second]
        },
        are_named: false,
    })
}

/// The flag that picks `pair`, with an edge that it would give.
pub fn show_choice(excerpt: &Excerpt, pair @ [source, target]: ColumnPair) -> String {
    let row = excerpt
        .rows
        .iter()
        .find(|row| pair.iter().all(|&column| !row.field(column).is_empty()));
    let edge = row.map_or("no edge".into(), |row| {
        show_edge(row.field(source), row.field(target))
    });
    let [from, to] = pair.map(|column| excerpt.describe(column));
    format!(
        "{} for edges from {from} to {to}, such as {edge}",
        COLUMNS.with(&format!("{},{}", source + 1, target + 1))
    )
}

/// Why a column may be no end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Objection {
    /// It is mostly empty, holds dates, fractions or truth values, or is named for what its values
    /// suggest.
    Plain,
    /// It numbers the rows. That is a weak objection, since the children in a tree are often
    /// numbered so too.
    RowNumber,
    /// It holds one value, as the centre of a star does, or a few names that occur nowhere else.
    Category,
    /// The column's integers could be seconds since 1970.
    Timestamp,
}

struct Evidence<'a> {
    excerpt: &'a Excerpt,
    values: Vec<Profile<'a>>,
    names: Vec<Name>,
}

impl Evidence<'_> {
    /// Rule 2.
    fn named_pair(&self) -> Result<Option<ColumnPair>, String> {
        let columns = 0..self.names.len();
        let pairs = columns
            .clone()
            .flat_map(|source| columns.clone().map(move |target| [source, target]));
        let mut named: Vec<ColumnPair> = pairs
            .filter(|&pair| self.certainty(pair) > Certainty::None)
            .collect();
        named.sort_by_cached_key(|&pair| Reverse(self.preference(pair)));
        let Some(&best) = named.first() else {
            return Ok(None);
        };
        // Ids and names of the same nodes make the same graph.
        let sizes = |pair: ColumnPair| pair.map(|column| self.values[column].distinct.len());
        let mut equals = named
            .iter()
            .take_while(|&&other| self.preference(other) == self.preference(best));
        if let Some(&rival) = equals.find(|&&other| sizes(other) != sizes(best)) {
            return Err(self.ambiguity(best, rival));
        }

        let could_be_end = |column: usize| {
            let has_few_names = self.objection(column) == Some(Objection::Category)
                && self.values[column].distinct.len() > 1;
            (self.objection(column).is_none() || has_few_names) && !self.names[column].is_attribute
        };
        if best.iter().all(|&column| column < 2) || !could_be_end(0) || !could_be_end(1) {
            return Ok(Some(best));
        }
        let is_category = |end: usize| {
            self.objection(best[end]) == Some(Objection::Category) && best[1 - end] < 2
        };
        let are_times = best
            .iter()
            .all(|&column| self.values[column].could_be_times)
            && !self.values[0].could_be_times;
        let is_weak = self.certainty(best) < Certainty::Sure
            || best.iter().all(|&column| self.names[column].is_attribute);
        if (is_category(0) || is_category(1))
            && !self.excerpt.is_in_folder_name(best[0].max(best[1]))
        {
            Err(self.ambiguity([0, 1], best))
        } else if is_weak && (are_times || self.share_names([0, 1])) {
            Ok(None)
        } else if are_times {
            Err(self.ambiguity([0, 1], best))
        } else {
            Ok(Some(best))
        }
    }

    /// How surely the header names `pair` as a source and a target.
    fn certainty(&self, pair @ [source, target]: ColumnPair) -> Certainty {
        let (one, other) = (&self.names[source], &self.names[target]);
        let are_counterparts =
            one.is_twin_of(other) || (source < target && one.is_party && other.is_party);
        let by_words = one.roles[0].min(other.roles[1]).max(if are_counterparts {
            Certainty::Likely
        } else {
            Certainty::None
        });
        let has_kind = |kind| pair.iter().any(|&column| self.values[column].kind == kind);
        let disagrees =
            has_kind(Kind::Date) || (has_kind(Kind::Fraction) && by_words < Certainty::Sure);
        if source == target || disagrees {
            Certainty::None
        } else {
            by_words
        }
    }

    /// Orders the named pairs. The first difference decides.
    fn preference(&self, pair: ColumnPair) -> impl Ord + use<> {
        let [one, other] = pair.map(|column| &self.names[column]);
        let values = pair.map(|column| &self.values[column]);
        let count = |test: fn(&Name) -> bool| usize::from(test(one)) + usize::from(test(other));
        (
            values.iter().all(|values| !values.is_mostly_empty),
            self.certainty(pair),
            count(|name| !name.is_attribute),
            one.stem == other.stem,
            values[0].kind == values[1].kind,
            values[0].shared_with(values[1]) > 0,
            count(|name| name.stem.is_empty()),
            count(|name| name.is_identifier),
        )
    }

    /// Rule 3.
    fn by_position(&self, weighted: bool) -> Result<ColumnPair, String> {
        let order = self.order();
        let first = [order[0], order[1]];
        let has_lists = first.iter().any(|&column| self.excerpt.holds_lists(column));
        if !has_lists && self.share_names(first) {
            return Ok(first);
        }
        // The keys of a record come in any order, so beside a leading list its node may stand
        // anywhere.
        let owners = if has_lists { &order[..] } else { &order[..1] };
        if let Some(pair) = self.node_with_list(owners, &order) {
            return Ok(pair);
        }
        let usable: Vec<usize> = order
            .iter()
            .copied()
            .filter(|&column| self.objection(column).is_none())
            .collect();
        match usable[..] {
            [source, target, ref further @ ..]
                if [source, target] == first
                    || self.give_way(first, [source, target], weighted)? =>
            {
                self.with_best_partner([source, target], further)
            }
            _ => self.check_holds_ids(first),
        }
    }

    /// One of `owners` that has a node for each row, and one of `columns` that lists such nodes.
    fn node_with_list(&self, owners: &[usize], columns: &[usize]) -> Option<ColumnPair> {
        let holds_lists = |column: &usize| self.excerpt.holds_lists(*column);
        let is_unique =
            |column: &usize| self.values[*column].distinct.len() == self.excerpt.rows.len();
        let owners = owners
            .iter()
            .copied()
            .filter(|owner| is_unique(owner) && !holds_lists(owner));
        let lists = columns.iter().copied().filter(holds_lists);
        let mut pairs = owners.flat_map(|owner| lists.clone().map(move |list| [owner, list]));
        pairs.find(|&pair| self.shared(pair) > 0)
    }

    /// The columns from the first on. A data frame's index comes first, unless it only labels
    /// edges.
    fn order(&self) -> Vec<usize> {
        let index = self
            .excerpt
            .index
            .iter()
            .copied()
            .filter(|&column| column < self.names.len());
        let others: Vec<usize> = (0..self.names.len())
            .filter(|column| !self.excerpt.index.contains(column))
            .collect();
        let labels_edges = match (&self.excerpt.index[..], &others[..]) {
            (&[only], &[one, other, ..]) => {
                let could_be_end = |column: usize| {
                    self.objection(column).is_none() && !self.names[column].is_attribute
                };
                let is_unique = self.values[only].distinct.len() == self.excerpt.rows.len();
                is_unique
                    && could_be_end(one)
                    && could_be_end(other)
                    && !self.share_names([only, one])
            }
            _ => false,
        };
        if labels_edges {
            others.into_iter().chain(index).collect()
        } else {
            index.chain(others).collect()
        }
    }

    fn objection(&self, column: usize) -> Option<Objection> {
        let values = &self.values[column];
        let name = &self.names[column];
        let rows = self.excerpt.rows.len();
        let most_distinct = self
            .values
            .iter()
            .filter(|other| !other.counts_rows)
            .map(|other| other.distinct.len())
            .max();
        let has_few_names = values.kind == Kind::Text
            && values.distinct.len() < 50
            && Some(3 * values.distinct.len()) <= most_distinct;
        let is_apart = || {
            (0..self.values.len()).all(|other| other == column || self.shared([column, other]) == 0)
        };
        // The head of a sorted file has few sources, so a column with one value there may have many
        // further on.
        let may_grow = !self.excerpt.spread && column == 0 && values.kind == self.values[1].kind;
        let is_category = !may_grow && (values.distinct.len() == 1 || has_few_names && is_apart());
        let is_index = !self.excerpt.names.is_empty() && name.is_index && values.is_increasing;

        let is_plain = values.is_mostly_empty
            || matches!(values.kind, Kind::Date | Kind::Fraction)
            || values.is_boolean()
            || (name.is_measure && values.kind.is_number())
            || (name.is_relation && (is_category || rows < 3 * TELLING_ROWS && is_apart()))
            || (is_index && self.excerpt.name(column).is_empty());
        if is_plain {
            Some(Objection::Plain)
        } else if is_index || (rows >= TELLING_ROWS && values.counts_rows) {
            Some(Objection::RowNumber)
        } else if rows >= TELLING_ROWS && is_category {
            Some(Objection::Category)
        } else {
            (values.could_be_times && values.magnitudes[0] > 8.0).then_some(Objection::Timestamp)
        }
    }

    /// Whether the `first` two columns give way to the `next` two against which nothing speaks.
    fn give_way(
        &self,
        first: ColumnPair,
        next: ColumnPair,
        weighted: bool,
    ) -> Result<bool, String> {
        let objections = first.map(|column| self.objection(column));
        let are_twins = objections[0] == objections[1]
            && self.are_alike(first)
            && self.values[first[0]].kind != Kind::Date;
        let doubtful = (0..2)
            .find(|&end| objections[end].is_some_and(|objection| objection != Objection::Plain));
        if are_twins && (doubtful.is_some() || self.shared(first) > 0) {
            return Ok(false);
        }
        let Some(end) = doubtful else { return Ok(true) };
        let (column, other) = (first[end], first[1 - end]);
        let has_header = !self.excerpt.names.is_empty();
        let is_index = self.names[column].is_index && !self.excerpt.names.is_empty();
        if (weighted && self.names.len() == 3) || self.names[other].is_superior {
            return Ok(false);
        } else if self.share_names(next) {
            return Ok(true);
        }
        // Small integers meet by chance, so they must also be of like size, and of many values.
        let is_varied = |&column: &usize| self.values[column].distinct.len() > 1;
        let next_fit = self.are_alike(next) && next.iter().all(is_varied);
        let named_alike = self.names[next[0]].is_identifier == self.names[next[1]].is_identifier
            && next
                .iter()
                .all(|&column| self.names[column].is_usual || self.names[column].is_identifier);
        let doubt = || Err(self.ambiguity(first, next));
        match objections[end] {
            Some(Objection::RowNumber) if self.excerpt.descends(column, other) => {
                if is_index || (next_fit && (!has_header || named_alike)) {
                    doubt()
                } else {
                    Ok(false)
                }
            }
            Some(Objection::RowNumber) if is_index => Ok(true),
            Some(Objection::RowNumber)
                if next
                    .iter()
                    .all(|&column| !self.values[column].kind.is_number())
                    && !has_header =>
            {
                doubt()
            }
            Some(Objection::Category)
                if self.values[other].distinct.len() == self.excerpt.rows.len()
                    && objections[1 - end].is_none() =>
            {
                Ok(false)
            }
            _ if !next_fit || (has_header && !named_alike) => Ok(false),
            _ if self.shared(next) > 0 => Ok(true),
            _ if has_header => Ok(false),
            _ => doubt(),
        }
    }

    /// `pair`, unless its names never meet while one of its columns shares many with a `further`
    /// one.
    fn with_best_partner(&self, pair: ColumnPair, further: &[usize]) -> Result<ColumnPair, String> {
        let shares_many = |&rival: &ColumnPair| {
            let fewest = rival
                .map(|column| self.values[column].distinct.len())
                .into_iter()
                .min()
                .unwrap_or(0);
            self.share_names(rival) && self.shared(rival) > 1 && 5 * self.shared(rival) >= fewest
        };
        let rival = further
            .iter()
            .flat_map(|&later| pair.map(|own| [own, later]))
            .find(shares_many);
        let Some(rival) = rival.filter(|_| !self.share_names(pair)) else {
            return self.check_holds_ids(pair);
        };
        let dropped = pair[usize::from(rival[0] == pair[0])];
        if !self.excerpt.names.is_empty() {
            Ok(if self.names[dropped].is_attribute {
                rival
            } else {
                pair
            })
        } else if self.values[pair[0]].kind != self.values[pair[1]].kind {
            Ok(rival)
        } else {
            Err(self.ambiguity(pair, rival))
        }
    }

    fn check_holds_ids(&self, pair: ColumnPair) -> Result<ColumnPair, String> {
        let kinds = pair.map(|column| self.values[column].kind);
        let is_measure = |&end: &usize| {
            matches!(kinds[end], Kind::Fraction | Kind::Date) && kinds[0] != kinds[1]
        };
        // As in `node = score`.
        let is_sign = |&end: &usize| {
            let values = &self.values[pair[end]].distinct;
            self.names.len() > 2
                && values.len() == 1
                && values
                    .iter()
                    .all(|sign| sign.iter().all(u8::is_ascii_punctuation))
        };
        let Some(end) = (0..2)
            .find(|end| is_measure(end) || is_sign(end))
            .filter(|_| self.shared(pair) == 0)
        else {
            return Ok(pair);
        };
        let name = self.excerpt.describe(pair[end]);
        let example = quoted(self.excerpt.cells(pair[end]).next().unwrap_or_default());
        Err(format!(
            "no two columns look like an edge's ends: {name} holds values such as {example}; \
             give {}",
            COLUMNS.with("SRC,DST")
        ))
    }

    /// Rule 4.
    fn ambiguity(&self, one: ColumnPair, other: ColumnPair) -> String {
        let [one, other] = [one, other].map(|pair| show_choice(self.excerpt, pair));
        format!("the table can be read in more than one way; give {one}; or {other}")
    }

    fn shared(&self, [one, other]: ColumnPair) -> usize {
        self.values[one].shared_with(&self.values[other])
    }

    /// Whether two columns have names in common, which shows that they name the same nodes.
    /// Integers would coincide by chance, and a copy of a column shows nothing.
    fn share_names(&self, pair @ [one, other]: ColumnPair) -> bool {
        let is_named = |&column: &usize| {
            matches!(self.values[column].kind, Kind::Text | Kind::Url)
                && !self.values[column].is_boolean()
        };
        pair.iter().all(is_named)
            && self.shared(pair) > 0
            && self
                .excerpt
                .rows
                .iter()
                .any(|row| row.field(one) != row.field(other))
    }

    fn are_alike(&self, [one, other]: ColumnPair) -> bool {
        self.values[one].is_like(&self.values[other], self.excerpt.spread)
    }
}
