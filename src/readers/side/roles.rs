//! The roles of a side file's columns, which are all that its scan needs to know.

use std::borrow::Cow;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::choice::Table;
use super::words::Heading;
use super::{Reading, Request, Source};
use crate::options::Decimal;
use crate::table::excerpt::Excerpt;
use crate::table::profile::Kind;
use crate::table::spelling::Spelling;
use crate::text::numbers::{decimal_mark, integer, is_missing_word};

/// The graph is asked about the cells of this many rows.
pub const JUDGED_ROWS: usize = 100;

/// What a side file holds.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// `node`. As in the graph, a name may hold spaces or may not.
    Nodes { spaced_names: bool },
    /// `node [weight]`
    Weights,
    /// `node score`
    Scores,
    /// `query node [weight]`, or a node alone.
    Queries,
    /// `node label`
    Labels,
    /// `node group`
    Groups,
}

/// What the header of a map says that its rows are.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum MapKind {
    #[default]
    Unsaid,
    /// Each row leads from an old name to a new one, which may lead on.
    Redirects,
    /// Each row puts a node into a group, whose name is no node's even where it looks like one.
    Groups,
}

/// All that is known of a side file beside its sample.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub source: Source<'a>,
    pub request: Request<'a>,
    /// The columns that the user has named, if any.
    pub columns: &'a [String],
    /// The sampled cells that are nodes of the graph.
    pub nodes: &'a HashSet<Vec<u8>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Roles {
    /// What the ids lack, in a column that is named for a kind of node.
    pub prefix: Vec<u8>,
    pub purpose: Purpose,
    pub node: usize,
    /// The column of weights or scores.
    pub value: Option<usize>,
    /// The column of queries, labels or groups.
    pub text: Option<usize>,
    pub decimal: Option<Decimal>,
    pub skip_missing: bool,
    pub nodes_are_numbers: bool,
    pub groups: GroupSpelling,
    map: MapKind,
    /// The fields of the header, which files that were joined end to end repeat.
    pub header: Vec<Vec<u8>>,
    /// How the lines of a text are taken apart, beyond their delimiter.
    pub line_form: LineForm,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LineForm {
    #[default]
    Fields,
    /// The second field runs to the end of the line, blanks and all.
    NodeAndRest,
    /// Python's or Scala's printed tuples.
    Tuples,
}

/// How a map's groups are written, which says what stands for a missing one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum GroupSpelling {
    #[default]
    Names,
    /// Short names in capitals, among which `NA` is one.
    Codes,
    Urls,
    Numbers(Spelling),
}

impl GroupSpelling {
    fn of(excerpt: &Excerpt, column: usize) -> Self {
        let present = || excerpt.cells(column).filter(|cell| !is_placeholder(cell));
        let is_code = |cell: &[u8]| cell.len() <= 5 && cell.iter().all(u8::is_ascii_uppercase);
        let urls = present().filter(|cell| Kind::of(cell) == Kind::Url).count();
        match Kind::of_most(present()) {
            Kind::Integer => Self::Numbers(Spelling::Integers),
            Kind::Fraction => Self::Numbers(Spelling::Numbers),
            _ if 2 * urls > present().count() => Self::Urls,
            _ if present().next().is_some() && present().all(is_code) => Self::Codes,
            _ => Self::Names,
        }
    }

    /// The group that `field` names, or `None` if it stands for a missing one.
    pub fn group(self, field: &[u8]) -> Result<Option<Cow<'_, [u8]>>, String> {
        let is_missing = match self {
            Self::Numbers(spelling) => return spelling.id(field),
            Self::Urls => {
                is_placeholder(field)
                    || is_missing_word(field)
                    || is_status(field)
                    || field.eq_ignore_ascii_case(b"gone")
            }
            Self::Codes => is_placeholder(field) && field != b"NA",
            Self::Names => is_placeholder(field),
        };
        Ok((!is_missing).then_some(field.into()))
    }
}

/// Whether `cell` stands for a missing value even among names.
fn is_placeholder(cell: &[u8]) -> bool {
    const WORDS: [&[u8]; 9] = [
        b"", b"*", b"NA", b"NaN", b"nan", b"NULL", b"null", b"None", b"(none)",
    ];
    WORDS.contains(&cell) || (is_missing_word(cell) && !cell.iter().all(u8::is_ascii_alphabetic))
}

/// Whether `cell` is an HTTP status that a list of redirects may have.
pub fn is_status(cell: &[u8]) -> bool {
    let code = cell.strip_suffix(b"!").unwrap_or(cell);
    matches!(integer(code), Some(200 | 301..=303 | 307 | 308 | 404 | 410))
}

impl Roles {
    pub fn choose(excerpt: &Excerpt, evidence: &Evidence) -> Result<Self, String> {
        let Request {
            purpose, options, ..
        } = evidence.request;
        let table = Table::of(excerpt, evidence);
        let (node, value, text) = if evidence.columns.is_empty() {
            table.infer()?
        } else {
            table.declared()?
        };
        let group = text.filter(|_| purpose == Purpose::Groups);
        let heading = excerpt.name(if excerpt.width() == 1 { 0 } else { node });
        let is_kind = evidence
            .request
            .node_kinds
            .iter()
            .any(|kind| kind.as_bytes() == heading);
        Ok(Self {
            prefix: if is_kind {
                [heading, b":"].concat()
            } else {
                Vec::new()
            },
            purpose,
            node,
            value,
            text,
            decimal: options
                .decimal
                .or_else(|| decimal_mark(excerpt.cells(value?))),
            skip_missing: options.skip_missing,
            nodes_are_numbers: excerpt.spellings([node]) != [Spelling::Names],
            groups: group.map_or(GroupSpelling::Names, |group| {
                GroupSpelling::of(excerpt, group)
            }),
            map: group.map_or(MapKind::Unsaid, |group| map_kind(excerpt, [node, group])),
            header: excerpt.names.clone(),
            line_form: LineForm::Fields,
        })
    }

    /// The columns that are read, in a table of this `width`.
    pub fn columns_among(&self, width: usize) -> Vec<usize> {
        let read = [Some(self.node), self.value, self.text];
        (0..width).filter(|&at| read.contains(&Some(at))).collect()
    }

    /// Which columns were taken, for the note.
    pub fn describe(&self, excerpt: &Excerpt) -> Vec<String> {
        let (values, texts) = match self.purpose {
            Purpose::Scores => ("scores", ""),
            Purpose::Labels => ("", "labels"),
            Purpose::Groups => ("", "groups"),
            _ => ("weights", "queries"),
        };
        let lone_nodes = self.purpose == Purpose::Queries && excerpt.width() < 2;
        let node = if lone_nodes { 0 } else { self.node };
        let taken = [
            ("nodes", Some(node)),
            (values, self.value),
            (texts, self.text),
        ];
        let present = taken.into_iter().filter_map(|(role, column)| {
            Some((role, column.filter(|&column| column < excerpt.width())?))
        });
        present
            .map(|(role, column)| format!("{role} in {}", excerpt.describe(column)))
            .collect()
    }

    pub fn reading(&self, remarks: Vec<String>) -> Reading {
        Reading {
            remarks,
            accuracy: None,
            has_header: !self.header.is_empty(),
            map: self.map,
        }
    }
}

fn map_kind(excerpt: &Excerpt, columns: [usize; 2]) -> MapKind {
    let [node, group] = columns.map(|column| Heading::of(excerpt.name(column)));
    if group.group() > 0 {
        MapKind::Groups
    } else if group.destination() > 0 || node.origin() > 0 {
        MapKind::Redirects
    } else {
        MapKind::Unsaid
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::ReadOptions;
    use crate::table::excerpt::Row;

    /// The columns, from 1, that are taken of a table whose rows end at `;`, for a graph with these `nodes`.
    fn chosen(purpose: Purpose, header: &str, rows: &str, nodes: &str) -> String {
        let rows = Vec::from_iter(rows.split(';').map(|row| Row::of(row.split(','))));
        let names = Row::of(header.split(',').filter(|_| !header.is_empty())).fields;
        let excerpt = Excerpt {
            names,
            leading: rows.len(),
            rows,
            ..Excerpt::default()
        };
        let evidence = Evidence {
            source: Source::File("f".as_ref()),
            request: Request {
                purpose,
                options: &ReadOptions::default(),
                are_nodes: None,
                node_kinds: &[],
            },
            columns: &[],
            nodes: &nodes.split(' ').map(Vec::from).collect(),
        };
        match Roles::choose(&excerpt, &evidence) {
            Ok(roles) => {
                let taken = [Some(roles.node), roles.text, roles.value]
                    .into_iter()
                    .flatten();
                Vec::from_iter(
                    taken
                        .filter(|&at| at < excerpt.width())
                        .map(|at| (at + 1).to_string()),
                )
                .join(",")
            }
            Err(cause) => cause,
        }
    }

    #[test]
    fn the_graph_the_names_and_the_places_choose_in_turn() {
        let list = Purpose::Nodes { spaced_names: true };
        for (purpose, header, rows, nodes, expected) in [
            (list, "name,id", "oak,1;elm,2", "1 2", "2"),
            (list, "id,name", "1,oak;2,elm", "oak elm", "2"),
            (list, ",x", "1,4;2,6;3,1", "1 2 3 4 6", "2"),
            (Purpose::Weights, ",weight", "0,2;1,5", "0 1 2 5", "1,2"),
            (Purpose::Weights, "node,label", "a,Oak;b,Elm", "a b", "1"),
            (Purpose::Weights, "", "zed,1;yew,2", "1 2", "1,2"),
            (
                Purpose::Scores,
                "url,rank,pr_value",
                "a,1,0.6;b,2,0.4",
                "",
                "1,3",
            ),
            (Purpose::Scores, "id,rank", "a,0.6;b,0.4", "", "1,2"),
            (Purpose::Scores, "", "0.6,7;0.4,8", "", "2,1"),
            (Purpose::Labels, "node,Id", "/a,1;/b,2", "1 2", "2,1"),
            (Purpose::Groups, "New URL,Old URL", "/b,/a", "/a /b", "2,1"),
            (Purpose::Groups, "", "/gone,/b;/lost,/b", "/b", "1,2"),
            (Purpose::Groups, "", "/a,301,/b;/c,302,/b", "/a /b", "1,3"),
            (
                Purpose::Groups,
                ",node,group",
                "0,3,5;1,4,5",
                "0 1 3 4 5",
                "2,3",
            ),
            (
                Purpose::Queries,
                "user,item,rating",
                "1,2,5;1,3,4",
                "1 2 3 4 5",
                "2,1,3",
            ),
        ] {
            assert_eq!(
                chosen(purpose, header, rows, nodes),
                expected,
                "{header}: {rows}"
            );
        }
    }

    #[test]
    fn where_two_columns_could_serve_the_refusal_says_how_to_choose() {
        for (purpose, header, rows) in [
            (
                Purpose::Nodes { spaced_names: true },
                "user_id,item_id",
                "1,2;2,3",
            ),
            (Purpose::Weights, "node,clicks,views", "1,2,3;2,3,1"),
            (Purpose::Weights, "id,year", "1,2020;2,2021"),
            (Purpose::Scores, "node,rank", "1,2;2,1"),
            (Purpose::Groups, "id,year,venue", "1,2020,a;2,2021,b"),
            (Purpose::Groups, "", "/a,301;/b,301"),
        ] {
            assert!(
                chosen(purpose, header, rows, "1 2 3").contains("f::"),
                "{header}: {rows}"
            );
        }
    }
}
