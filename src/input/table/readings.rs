//! Weighing the ways in which a table could be a graph.
//!
//! Each pair of columns is a reading, and so are an adjacency list and a matrix. Points come from the
//! values, the header and convention. A reading is taken only if it clearly leads.

use super::grid::{Grid, MOST_COLUMNS};
use super::profile::{Kind, Profile};
use super::shape;
use super::shape::Support;
use super::words::{Certainty, Name};
use crate::input::plan::{show, show_edge};
use crate::input::text::records::Fault;

/// The lead that settles the question. A header that names both ends needs less.
const CLEAR_LEAD: f64 = 2.5;
const NAMED_LEAD: f64 = 1.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// The source's column and the target's, and whether the header names them both as such.
    Edges {
        ends: [usize; 2],
        named: bool,
    },
    Adjacency,
    Matrix,
}

struct Pair {
    ends: [usize; 2],
    points: f64,
    named: bool,
    /// How many values the two columns share.
    shared: usize,
    /// One of its columns cannot be an end: it is a date, a constant, a row number or the like.
    is_ruled_out: bool,
}

/// The reading that clearly wins, among all that a text's rows allow.
pub fn weigh(grid: &Grid, may_be_adjacency: bool) -> Result<Reading, Fault> {
    let rows = grid.leading_rows();
    if grid.names.is_empty()
        && grid.complete
        && (2..=3).contains(&rows.len())
        && rows.iter().all(|row| row.width() == rows[0].width() && row.width() > 5)
    {
        let cause = "each of these few long rows seems to hold one end of many edges; write an edge in each row, or give --format";
        return Err(Fault::new(rows[0].start, cause));
    }
    let pair = weigh_pairs(grid);
    if matches!(pair, Ok(Reading::Edges { named: true, .. })) {
        return pair;
    }
    let adjacency = if may_be_adjacency && grid.names.is_empty() { shape::adjacency(grid) } else { Support::None };
    let as_edges = || match &pair {
        Ok(Reading::Edges { ends: ends @ [source, target], .. }) if *ends != [0, 1] => {
            format!("--columns {},{} for {}", source + 1, target + 1, sample_edge(grid, *ends))
        }
        _ => format!("--format edges for {} with the further fields spare", sample_edge(grid, [0, 1])),
    };
    match (shape::matrix(grid), adjacency) {
        (Support::Decisive, _) => Ok(Reading::Matrix),
        (Support::Equal(reason, offset), _) => Err(Fault::new(
            offset,
            format!(
                "{reason}; give --format matrix if a row links to each column where it is not 0, --format adjacency if a line \
             lists a node's targets, or {}",
                as_edges()
            ),
        )),
        (_, Support::Decisive) => Ok(Reading::Adjacency),
        (_, Support::Equal(reason, offset)) => Err(Fault::new(
            offset,
            format!(
                "{reason}; give --format adjacency if a line lists a node's targets, as in {}, or {} (or --weighted, --columns, \
             --delimiter, --format sif or --format metis, where they apply)",
                sample_edge(grid, [0, 2]),
                as_edges()
            ),
        )),
        _ => pair,
    }
}

/// The pair of columns that clearly wins.
pub fn weigh_pairs(grid: &Grid) -> Result<Reading, Fault> {
    let refuse = |cause: String| Err(Fault::new(grid.rows.first().map_or(0, |row| row.start), cause));
    let is_plain = grid.names.is_empty() && grid.rows.iter().all(|row| row.width() == 2 && row.has_integer_ends());
    if is_plain || grid.width() < 2 {
        return Ok(Reading::Edges { ends: [0, 1], named: false });
    }
    let evidence = Evidence::of(grid);
    let pairs = evidence.ranked_pairs();
    let best = &pairs[0];
    if let Some(rival) = pairs[1..].iter().find(|rival| !evidence.clearly_beats(best, rival)) {
        let option = |pair: &Pair| {
            format!("--columns {},{} for {}", pair.ends[0] + 1, pair.ends[1] + 1, sample_edge(grid, pair.ends))
        };
        return refuse(format!(
            "the table can be read in more than one way; give {}, or {}",
            option(best),
            option(rival)
        ));
    }
    let kinds = best.ends.map(|column| evidence.profiles[column].kind);
    let is_measure =
        |end: usize| matches!(kinds[end], Kind::Fraction | Kind::Date) && kinds[0] != kinds[1] && best.shared == 0;
    if let Some(column) = (0..2).find(|&end| is_measure(end) && !best.named).map(|end| best.ends[end]) {
        let (name, example) = (grid.describe(column), show(grid.cells(column).next().unwrap_or_default()));
        return refuse(format!(
            "no two columns look like an edge's ends: {name} holds values such as {example}; give --columns SRC,DST"
        ));
    }
    Ok(Reading::Edges { ends: best.ends, named: best.named })
}

fn sample_edge(grid: &Grid, [source, target]: [usize; 2]) -> String {
    let row = grid.rows.iter().find(|row| !row.field(source).is_empty() && !row.field(target).is_empty());
    row.map_or("no edge".into(), |row| show_edge(row.field(source), row.field(target)))
}

struct Evidence<'a> {
    grid: &'a Grid,
    profiles: Vec<Profile<'a>>,
    names: Vec<Name>,
    /// How far counts of values can be trusted: 0 for two rows, and 1 from eight on.
    trust: f64,
}

impl<'a> Evidence<'a> {
    fn of(grid: &'a Grid) -> Self {
        let columns = 0..grid.width().min(MOST_COLUMNS);
        let profiles = columns.clone().map(|column| Profile::of(grid, column)).collect();
        let names = columns.map(|column| Name::of(grid.name(column))).collect();
        Self { grid, profiles, names, trust: ((grid.rows.len() as f64 - 2.0) / 6.0).clamp(0.0, 1.0) }
    }

    /// The best first.
    fn ranked_pairs(&self) -> Vec<Pair> {
        let columns = 0..self.profiles.len();
        let mut pairs: Vec<Pair> = columns
            .clone()
            .flat_map(|first| (first + 1..columns.end).map(move |second| self.pair(first, second)))
            .collect();
        if !pairs.iter().any(|pair| pair.named) {
            pairs[0].points += self.convention_points(&pairs);
        }
        pairs.sort_by(|a, b| b.points.total_cmp(&a.points));
        pairs
    }

    /// With no sign against it, the first two columns are the ends.
    fn convention_points(&self, pairs: &[Pair]) -> f64 {
        let (first, [source, target]) = (&pairs[0], [&self.profiles[0], &self.profiles[1]]);
        // Names that never meet, while one of the two columns meets a third.
        let has_better_partner = source.kind != Kind::Integer
            && first.shared == 0
            && pairs.iter().any(|pair| pair.ends.iter().any(|&end| end < 2) && pair.shared > 1);
        let is_unopposed = source.is_like(target, self.grid.spread)
            && !has_better_partner
            && self.column_points(0) + self.column_points(1) >= 0.0;
        let header_hints = self.names[2..].iter().any(|name| name.roles != [Certainty::None; 2]);
        let presumption = if self.grid.names.is_empty() { 3.0 } else { 2.0 };
        presumption + if is_unopposed && !first.is_ruled_out && !header_hints { 4.0 } else { 0.0 }
    }

    fn clearly_beats(&self, best: &Pair, rival: &Pair) -> bool {
        let is_conventional = |pair: &Pair| pair.ends == [0, 1];
        let sizes = |pair: &Pair| pair.ends.map(|column| self.profiles[column].values.len());
        let lead = best.points - rival.points;
        if best.named {
            // Ids and names of the same nodes make the same graph.
            lead >= NAMED_LEAD || (rival.named && sizes(best) == sizes(rival))
        } else if self.grid.names.is_empty() && is_conventional(rival) {
            // Numbers alone can suggest another reading, but not prove it.
            lead >= CLEAR_LEAD && rival.is_ruled_out && best.shared > 0
        } else {
            lead >= if is_conventional(best) { NAMED_LEAD } else { CLEAR_LEAD }
        }
    }

    fn has_few_values(&self, column: usize) -> bool {
        let (own, most) = (
            &self.profiles[column],
            self.profiles
                .iter()
                .filter(|other| !other.counts_rows && other.kind != Kind::Date && other.kind != Kind::Fraction),
        );
        let distinct = own.values.len();
        // The head of a sorted file has few sources.
        let may_grow = !self.grid.spread && column == 0;
        !may_grow
            && (distinct <= 1
                || (distinct < 50
                    && most.map(|other| other.values.len()).max().is_some_and(|most| 3 * distinct <= most)))
    }

    /// What speaks for or against one column, whatever its partner.
    fn column_points(&self, column: usize) -> f64 {
        let (profile, name) = (&self.profiles[column], &self.names[column]);
        let is_unnamed_index = !self.grid.names.is_empty()
            && profile.is_sorted
            && (self.grid.name(column).is_empty() || name.stem == "unnamed");
        let signs = [
            (profile.counts_rows, -3.0 * self.trust.max(0.7)),
            (is_unnamed_index, -6.0),
            (self.has_few_values(column), -2.5 * self.trust),
            (matches!(profile.kind, Kind::Date | Kind::Fraction), -2.0),
            (profile.filled < 0.5 && !self.grid.rows.is_empty(), -6.0),
            (name.is_attribute, -2.0),
            (name.is_identifier && !name.is_attribute && !profile.counts_rows, 0.75),
        ];
        signs.into_iter().filter(|(holds, _)| *holds).map(|(_, points)| points).sum()
    }

    fn pair(&self, first: usize, second: usize) -> Pair {
        let (one, other) = (&self.profiles[first], &self.profiles[second]);
        let (word_points, named, is_turned) = self.word_points(first, second);
        let shared = if one.kind == other.kind || [one.kind, other.kind].contains(&Kind::Text) {
            one.shared_with(other)
        } else {
            0
        };
        let is_copy =
            self.grid.rows.len() > 2 && self.grid.rows.iter().all(|row| row.field(first) == row.field(second));
        let overlap = shared as f64 / one.values.len().max(other.values.len()).max(1) as f64;
        // Small integers meet by chance. Names do not, so even a few shared ones count.
        let overlap_points =
            if one.kind == Kind::Integer { 4.0 * overlap } else { 4.0 * overlap.sqrt() + shared.min(3) as f64 * 0.7 };
        let likeness = match (one.is_like(other, self.grid.spread), one.kind == other.kind || shared > 0) {
            _ if is_copy => -8.0,
            (true, _) => {
                if one.kind == Kind::Url {
                    3.0
                } else {
                    2.0
                }
            }
            (false, true) => -1.5,
            (false, false) => -3.5,
        };
        let nearness = if second == first + 1 { 0.5 } else { 0.0 } - 0.01 * first as f64;
        let points = self.column_points(first)
            + self.column_points(second)
            + likeness
            + word_points
            + nearness
            + (self.trust * overlap_points).min(if named { 2.5 } else { 6.0 });

        let is_relation =
            |column: usize| self.profiles[column].kind != Kind::Integer && shared == 0 && self.has_few_values(column);
        let is_no_end = |column: usize| {
            is_relation(column) || self.profiles[column].values.len() <= 1 || self.profiles[column].counts_rows
        };
        let is_ruled_out =
            (one.kind != other.kind && shared == 0) || (self.trust > 0.0 && is_no_end(first) != is_no_end(second));
        Pair { ends: if is_turned { [second, first] } else { [first, second] }, points, named, shared, is_ruled_out }
    }

    /// The header's points for two columns; whether it names both ends; and whether the second is the source.
    fn word_points(&self, first: usize, second: usize) -> (f64, bool, bool) {
        let (one, other) = (&self.names[first], &self.names[second]);
        let worth = |role: Certainty| [0.0, 2.5, 4.0][role as usize];
        let [forward, backward] =
            [(one, other), (other, one)].map(|(source, target)| [source.roles[0], target.roles[1]]);
        let names_both = |roles: [Certainty; 2]| !roles.contains(&Certainty::None);
        if names_both(forward) || names_both(backward) {
            let roles = if names_both(forward) { forward } else { backward };
            let bare = [one, other].iter().filter(|name| name.stem.is_empty()).count() as f64;
            let points =
                worth(roles[0]) + worth(roles[1]) + 0.6 * bare + if one.stem == other.stem { 1.5 } else { 0.0 };
            return (points, true, !names_both(forward));
        }
        if one.is_twin_of(other) {
            return (6.0, true, false);
        }
        // One word is enough to turn the edge round only if it is sure.
        let (best_forward, best_backward) = (forward[0].max(forward[1]), backward[0].max(backward[1]));
        let have_one_role = best_forward > Certainty::None && best_backward > Certainty::None;
        let points = if have_one_role { -3.0 } else { 0.6 * worth(best_forward.max(best_backward)) };
        (points, false, best_backward == Certainty::Sure && best_forward < Certainty::Sure)
    }
}
