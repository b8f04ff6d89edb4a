//! Which group each node belongs to. It is found by one process that has all ids.

use foldhash::{HashMap, HashMapExt};

use base::cluster::team::Team;
use base::error::setting::{MERGE, SUM_BY, WITHIN};
use base::error::{Result, counted, quoted};
use base::ids::spelling::canonical;
use base::ids::{Ids, Names};
use readers::options::{NodeMap, ReadOptions};
use readers::side::{Entries, Entry, MapKind, Purpose, Source};
use readers::text::numbers::{plain_integer, whole_number};
use solver::nodes::groups::Groups;
use solver::nodes::id_index::ABSENT;
use solver::nodes::ids::NodeIds;

use super::dealer::{Dealer, Whereabouts};
use super::hosts;

/// What a map is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MapUse {
    /// The nodes of a group become one. Among redirects, a group that is itself a node of the map leads on.
    Merging,
    /// The scores of a group are added.
    Summing,
    /// The nodes of a group are ranked among themselves. Those without one make a group with no name.
    Ranking,
}

/// The rows of a map.
#[derive(Default)]
struct MapRows {
    /// Empty unless chains may be followed.
    nodes: Names,
    groups: Names,
    lines: Vec<u64>,
    /// For each node of the graph, its row, or [`ABSENT`].
    of_node: Vec<u32>,
}

/// The groups into which `map` puts the `ids`. A node that it leaves out stands for itself.
pub fn read(
    team: &Team,
    ids: &NodeIds,
    map: &NodeMap,
    purpose: MapUse,
    reading: &ReadOptions,
) -> Result<Groups> {
    let option = match purpose {
        MapUse::Merging => MERGE,
        MapUse::Summing => SUM_BY,
        MapUse::Ranking => WITHIN,
    };
    let mut listed = Entries::default();
    if let NodeMap::List(pairs) = map {
        pairs
            .iter()
            .for_each(|(node, group)| listed.push(node.as_bytes(), None, group.as_bytes(), 0));
    }
    let source = match map {
        NodeMap::File(path) => Source::File(path),
        NodeMap::Table(table) => Source::Table(table, option),
        NodeMap::List(_) => Source::Listed(&listed, option),
        NodeMap::Hosts => Source::Listed(&listed, option.with("host")),
    };
    let dealer = Dealer {
        team,
        ids,
        source,
        reading,
    };
    let mut rows = MapRows {
        of_node: vec![ABSENT; ids.len()],
        ..MapRows::default()
    };
    let mut dealt = dealer.deal(Purpose::Groups, &mut |entry: Entry, whereabouts| {
        if purpose == MapUse::Merging {
            rows.add_node(entry);
        }
        rows.add(entry, whereabouts)
    })?;
    if let NodeMap::Hosts = map {
        rows.add_hosts(&ids.ids);
        if rows.groups.len() == 0 && !team.expects_oddities {
            let first = quoted(ids.ids.get(0).to_string().as_bytes());
            return Err(source.error(
                0,
                format!(
                    "no node is a URL with a host, and the first is {first}; give a file of `node \
                     group` rows"
                ),
            ));
        }
        dealt.reading.remarks.push("URLs by their hosts".into());
    } else if purpose != MapUse::Merging && dealt.has_no_rows() {
        return Err(source.error(0, "it names no node; give `node group` rows"));
    } else {
        let rules = Rules {
            purpose,
            kind: dealt.reading.map,
            is_file: matches!(map, NodeMap::File(_)),
        };
        rows.resolve(rules, ids)
            .map_err(|cause| source.error(0, cause))?;
    }
    let (mapped, groups) = rows.into_groups(ids, purpose);
    let summary = format!(
        "{} mapped, which leaves {}",
        counted(mapped, "node"),
        counted(
            groups.ids.len() as u64,
            if purpose == MapUse::Merging {
                "node"
            } else {
                "group"
            }
        )
    );
    dealer.conclude(dealt, summary).map(|()| groups)
}

/// What decides whether a group that looks like a node is one.
#[derive(Clone, Copy)]
struct Rules {
    purpose: MapUse,
    kind: MapKind,
    is_file: bool,
}

impl MapRows {
    fn add(&mut self, entry: Entry, whereabouts: Whereabouts) -> Result<(), String> {
        if entry.text().is_empty() {
            return Err(format!("{} has no group; give it one", entry.quoted_node()));
        }
        if let Whereabouts::Here(node) = whereabouts {
            let earlier =
                std::mem::replace(&mut self.of_node[node as usize], self.groups.len() as u32);
            // Another spelling of its name may have had a row.
            if earlier != ABSENT && *canonical(entry.text()) != *self.groups.get(earlier as usize) {
                return Err(format!(
                    "{} has the group {}{}, and here {}; keep one",
                    entry.quoted_node(),
                    quoted(self.groups.get(earlier as usize)),
                    self.on_line(earlier as usize),
                    quoted(entry.text())
                ));
            }
        }
        self.groups.push(&canonical(entry.text()));
        self.lines.push(entry.line());
        Ok(())
    }

    fn add_node(&mut self, entry: Entry) {
        let node = entry.node();
        match whole_number(node.as_bytes()) {
            Some(integer) => self.nodes.push(integer.to_string().as_bytes()),
            None => self.nodes.push(&canonical(node.as_bytes())),
        }
    }

    /// Sorted URLs of one host mostly follow each other, and then share a row.
    fn add_hosts(&mut self, ids: &Ids) {
        let Ids::Names(names) = ids else { return };
        let mut last = (&b""[..], ABSENT);
        for (name, row) in names.iter().zip(&mut self.of_node) {
            let start = hosts::start_of(name);
            if start != last.0 {
                let host = hosts::host_of(&String::from_utf8_lossy(name));
                last = (
                    start,
                    host.as_ref().map_or(ABSENT, |_| self.groups.len() as u32),
                );
                host.inspect(|host| self.groups.push(host.as_bytes()));
            }
            *row = last.1;
        }
    }

    fn on_line(&self, row: usize) -> String {
        match self.lines[row] {
            0 => String::new(),
            line => format!(" on line {line}"),
        }
    }

    /// Refuses a node with two groups, and a group that may or may not be a node. Where chains are
    /// followed, each node gets the last row of its own.
    fn resolve(&mut self, rules: Rules, ids: &NodeIds) -> Result<(), String> {
        let is_integer = |row: &usize| plain_integer(self.groups.get(*row)).is_some();
        let mut numbered = (0..self.groups.len()).filter(is_integer);
        let node_like = |row: usize| ids.find(self.groups.get(row));
        match (rules.purpose, rules.kind) {
            (MapUse::Ranking, _)
            | (MapUse::Summing, MapKind::Redirects)
            | (MapUse::Merging, MapKind::Groups) => {
                return Ok(());
            }
            (MapUse::Summing, _) => {
                let clash = numbered
                    .find(|&row| node_like(row).is_some_and(|node| self.of_node[node] == ABSENT));
                return clash.map_or(Ok(()), |row| {
                    Err(format!(
                        "the node {0} has no group, and would be added to the group {0}; give it \
                         a row, or if the groups are nodes, head the columns `from` and `to`",
                        quoted(self.groups.get(row))
                    ))
                });
            }
            (MapUse::Merging, MapKind::Unsaid | MapKind::Redirects) => {}
        }
        let mut row_of = HashMap::with_capacity(self.nodes.len());
        for (row, node) in self.nodes.iter().enumerate() {
            let first = *row_of.entry(node).or_insert(row);
            if self.groups.get(first) != self.groups.get(row) {
                let [one, other] =
                    [first, row].map(|row| quoted(self.groups.get(row)) + &self.on_line(row));
                return Err(format!(
                    "{} has the group {one}, and {other}; keep one",
                    quoted(node)
                ));
            }
        }
        let leads_on = |row: &usize| self.nodes.get(*row) != self.groups.get(*row);
        let next = |row: usize| row_of.get(self.groups.get(row)).copied().filter(leads_on);
        let is_doubtful =
            |&row: &usize| next(row).is_some() || (rules.is_file && node_like(row).is_some());
        if matches!(rules.kind, MapKind::Unsaid)
            && let Some(row) = numbered.find(is_doubtful)
        {
            return Err(format!(
                "the group {}{} is also a node's id, so the rows may be a chain of redirects or \
                 numbered groups; head the columns `from` and `to`, or `node` and `group`",
                quoted(self.groups.get(row)),
                self.on_line(row)
            ));
        }
        const ON_THE_WAY: u32 = ABSENT - 1;
        let (mut last_of, mut way) = (vec![ABSENT; self.nodes.len()], Vec::new());
        for start in 0..self.nodes.len() {
            let mut row = start;
            while last_of[row] == ABSENT {
                way.push(row);
                (last_of[row], row) =
                    next(row).map_or((row as u32, row), |next| (ON_THE_WAY, next));
            }
            let last = last_of[row];
            if last == ON_THE_WAY {
                let [node, group] = [&self.nodes, &self.groups].map(|names| quoted(names.get(row)));
                return Err(format!(
                    "{node} leads to {group}{}, and from there in a circle back to itself; remove \
                     one of the circle's rows",
                    self.on_line(row)
                ));
            }
            way.drain(..).for_each(|row| last_of[row] = last);
        }
        for row in self.of_node.iter_mut().filter(|row| **row != ABSENT) {
            *row = last_of[*row as usize];
        }
        Ok(())
    }

    /// The groups by their names alone, of which the empty one has the nodes without a row.
    fn into_named_groups(self) -> Groups {
        let mut numbers = HashMap::<&[u8], u32>::default();
        let mut names = Names::default();
        let number = |&row: &u32| {
            let name = if row == ABSENT {
                b""
            } else {
                self.groups.get(row as usize)
            };
            *numbers.entry(name).or_insert_with(|| {
                names.push(name);
                names.len() as u32 - 1
            })
        };
        let unsorted = Vec::from_iter(self.of_node.iter().map(number));
        let Groups { ids, of_node } = Groups::of_equals(Ids::Names(names));
        Groups {
            ids,
            of_node: unsorted
                .into_iter()
                .map(|group| of_node[group as usize])
                .collect(),
        }
    }

    /// Also returns how many nodes had a row.
    fn into_groups(mut self, nodes: &NodeIds, purpose: MapUse) -> (u64, Groups) {
        let ids = &nodes.ids;
        let mapped = self.of_node.iter().filter(|&&row| row != ABSENT).count() as u64;
        if purpose == MapUse::Ranking {
            return (mapped, self.into_named_groups());
        }
        // The nodes that stand for themselves come first, and then the groups that are used.
        let mut renamed = ids.select((0..ids.len()).filter(|&node| self.of_node[node] == ABSENT));

        let (mut unmapped, mut position_of_row) = (0.., vec![ABSENT; self.groups.len()]);
        for position in &mut self.of_node {
            *position = match position_of_row.get_mut(*position as usize) {
                None => unmapped.next().unwrap_or(ABSENT),
                Some(known) => {
                    if *known == ABSENT {
                        *known = renamed.len() as u32;
                        // A group that is a node is spelt as the graph spells it.
                        let (group, mut digits) =
                            (self.groups.get(*position as usize), itoa::Buffer::new());
                        renamed.push(
                            nodes
                                .find(group)
                                .map_or(group, |node| ids.text(node, &mut digits)),
                        );
                    }
                    *known
                }
            };
        }
        let Groups { ids, of_node } = Groups::of_equals(renamed);
        self.of_node
            .iter_mut()
            .for_each(|position| *position = of_node[*position as usize]);
        (
            mapped,
            Groups {
                ids,
                of_node: self.of_node,
            },
        )
    }
}
