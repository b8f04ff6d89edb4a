//! Which group each node belongs to. It is found by one process that has all ids.

use foldhash::{HashMap, HashMapExt};

use base::cluster::team::Team;
use base::error::setting::{MERGE, SKIP_MISSING};
use base::error::{Result, counted, quoted};
use base::ids::{Ids, Names};
use readers::options::{NodeMap, ReadOptions};
use readers::values::{Entries, Entry, Purpose};
use solver::nodes::groups::Groups;
use solver::nodes::id_index::ABSENT;
use solver::nodes::ids::NodeIds;

use super::dealer::{Dealer, Whereabouts, deal_file};
use super::origin::Origin;

/// Whether a group that is itself a node of the map leads on, as a redirect does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Chains {
    Followed,
    Ignored,
}

/// The rows of a map.
#[derive(Default)]
struct MapRows {
    nodes: Names,
    groups: Names,
    lines: Vec<u64>,
    /// For each node of the graph, its row, or [`ABSENT`].
    of_node: Vec<u32>,
}

/// The groups into which `map` puts the `ids`.
pub fn read(
    team: &Team,
    ids: &NodeIds,
    map: &NodeMap,
    chains: Chains,
    reading: &ReadOptions,
) -> Result<Groups> {
    let mut rows = MapRows {
        of_node: vec![ABSENT; ids.len()],
        ..MapRows::default()
    };
    let (origin, mut remarks) = match map {
        NodeMap::Hosts => {
            rows.add_hosts(&ids.ids);
            (Origin::Option(MERGE.with("host")), Vec::new())
        }
        NodeMap::File(path) => {
            let add = |entry: Entry, whereabouts| rows.add(entry, whereabouts, reading);
            (
                Origin::file(path),
                deal_file(team, ids, path, Purpose::Groups, reading, add)?,
            )
        }
        NodeMap::List(list) => {
            let mut lists = [Entries::default()];
            for (node, group) in list {
                lists[0].push(node.as_bytes(), None, group.as_bytes(), 0);
            }
            let mut dealer = Dealer::new(team, ids);
            let found = dealer.locate(&lists);
            dealer.visit(
                &Origin::Option(MERGE),
                &lists,
                &found,
                |entry, whereabouts| rows.add(entry, whereabouts, reading),
            )?;
            (Origin::Option(MERGE), Vec::new())
        }
    };
    if rows.nodes.len() > 0 {
        rows.resolve(chains)
            .map_err(|cause| origin.error(0, cause))?;
    }
    let (mapped, groups) = rows.into_groups(&ids.ids);
    if mapped == 0 {
        team.warn(format!(
            "{origin}: it names no node of this graph, so each stands for itself"
        ));
    }
    remarks.push(format!(
        "{} mapped, which leaves {}",
        counted(mapped, "node"),
        counted(groups.ids.len() as u64, "node")
    ));
    team.note(format!("{origin}: {}", remarks.join(", ")));
    Ok(groups)
}

impl MapRows {
    fn add(
        &mut self,
        entry: Entry,
        whereabouts: Whereabouts,
        reading: &ReadOptions,
    ) -> Result<(), String> {
        match entry.text() {
            [] if reading.skip_missing => return Ok(()),
            [] => {
                return Err(format!(
                    "{} has no group; give `node group` rows, or {SKIP_MISSING}",
                    entry.quoted_node()
                ));
            }
            group => self.groups.push(group),
        }
        if let Whereabouts::Here(node) = whereabouts {
            self.of_node[node as usize] = self.nodes.len() as u32;
        }
        self.nodes.push(entry.node().as_bytes());
        self.lines.push(entry.line());
        Ok(())
    }

    /// Sorted URLs of one host mostly follow each other, and then share a row.
    fn add_hosts(&mut self, ids: &Ids) {
        let Ids::Names(names) = ids else { return };
        let mut last = "";
        for (name, row) in names.iter().zip(&mut self.of_node) {
            if let Some(host) = str::from_utf8(name).ok().and_then(host_of) {
                if std::mem::replace(&mut last, host) != host {
                    self.groups.push(host.to_lowercase().as_bytes());
                }
                *row = self.groups.len() as u32 - 1;
            }
        }
    }

    fn on_line(&self, row: usize) -> String {
        match self.lines[row] {
            0 => String::new(),
            line => format!(" on line {line}"),
        }
    }

    /// Refuses a node with two groups. Where `chains` are followed, each node gets the last row of
    /// its own.
    fn resolve(&mut self, chains: Chains) -> Result<(), String> {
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
        if chains == Chains::Ignored {
            return Ok(());
        }
        let leads_on = |row: &usize| self.nodes.get(*row) != self.groups.get(*row);
        let next = |row: usize| row_of.get(self.groups.get(row)).copied().filter(leads_on);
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
                    "{node} leads to {group}{}, and from there in a circle back to itself; remove one of the circle's rows",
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

    /// Also returns how many nodes had a row.
    fn into_groups(mut self, ids: &Ids) -> (u64, Groups) {
        // The nodes that stand for themselves come first, and then the groups that are used.
        let mut renamed = ids.select((0..ids.len()).filter(|&node| self.of_node[node] == ABSENT));
        let mapped = (ids.len() - renamed.len()) as u64;
        let (mut unmapped, mut position_of_row) = (0.., vec![ABSENT; self.groups.len()]);
        for position in &mut self.of_node {
            *position = match position_of_row.get_mut(*position as usize) {
                None => unmapped.next().unwrap_or(ABSENT),
                Some(known) => {
                    if *known == ABSENT {
                        *known = renamed.len() as u32;
                        renamed.push(self.groups.get(*position as usize));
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

/// The host of a URL, without a user or a port. The scheme may be left out before a host with a
/// dot.
fn host_of(url: &str) -> Option<&str> {
    let is_scheme = |word: &str| {
        word.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"+.-:".contains(&byte))
    };
    let after_scheme = url
        .split_once("//")
        .filter(|(scheme, _)| is_scheme(scheme) && (scheme.is_empty() || scheme.ends_with(':')));
    let rest = after_scheme.map_or(url, |(_, rest)| rest);
    let mut authority = rest.split(['/', '?', '#', '\\']).next()?;
    if after_scheme.is_some() {
        authority = authority.rsplit('@').next()?;
    } else if authority == url
        || !authority.trim_matches('.').contains('.')
        || authority.contains([' ', '@'])
    {
        return None;
    }
    let is_port = |(_, port): &(&str, &str)| port.bytes().all(|byte| byte.is_ascii_digit());
    let host = authority
        .rsplit_once(':')
        .filter(is_port)
        .map_or(authority, |(host, _)| host);
    (!host.is_empty()).then_some(host)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_urls_host_has_no_user_port_or_path() {
        for (url, host) in [
            (
                "https://me:secret@Example.org:8080/a@b?c",
                Some("Example.org"),
            ),
            ("http://[::1]:80", Some("[::1]")),
            ("//example.org#top", Some("example.org")),
            ("www.example.org/a//b", Some("www.example.org")),
            ("/go?to=http://example.org", None),
            ("../up/index.html", None),
            ("mailto:me@example.org", None),
            ("St. Louis/MO", None),
            ("file:///etc", None),
        ] {
            assert_eq!(super::host_of(url), host, "{url}");
        }
    }
}
