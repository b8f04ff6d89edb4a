//! Finding the node that each row of a side file names. Only the root reads the file.

use std::path::Path;

use base::cluster::team::Team;
use base::error::Result;
use base::ids::needs_guard;
use readers::files::identity::are_everywhere;
use readers::options::ReadOptions;
use readers::text::numbers::whole_number;
use readers::values::{self, Entries, Entry, Purpose};
use solver::nodes::id_index::{ABSENT, IdIndex};
use solver::nodes::ids::NodeIds;
use solver::nodes::nearest;

use super::origin::Origin;

/// Where a row's node is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Whereabouts {
    /// Counted from this process's first node.
    Here(u32),
    Elsewhere,
    Nowhere,
}

/// Collective. Gives `take` each row of the file, on every process. Returns how the file was read.
pub fn deal_file(
    team: &Team,
    ids: &NodeIds,
    path: &Path,
    purpose: Purpose,
    reading: &ReadOptions,
    mut take: impl FnMut(Entry, Whereabouts) -> Result<(), String>,
) -> Result<Vec<String>> {
    let mut dealer = Dealer::new(team, ids);
    let origin = Origin::file(path);
    read_everywhere(team, path, purpose, reading, &mut |lists| {
        let all_found = dealer.locate(lists);
        dealer.visit(&origin, lists, &all_found, &mut take)
    })
}

/// Collective. Refuses a file that differs between hosts, although only the root reads it.
pub fn read_everywhere(
    team: &Team,
    path: &Path,
    purpose: Purpose,
    reading: &ReadOptions,
    take: values::Take,
) -> Result<Vec<String>> {
    are_everywhere(team, &[path])?;
    values::read(team, path, purpose, reading, take).map(|reading| reading.remarks)
}

/// Finds the nodes that rows name.
pub struct Dealer<'a> {
    team: &'a Team,
    ids: &'a NodeIds,
    index: IdIndex<'a>,
}

impl<'a> Dealer<'a> {
    pub fn new(team: &'a Team, ids: &'a NodeIds) -> Self {
        Self {
            team,
            ids,
            index: IdIndex::new(&ids.ids),
        }
    }

    /// Collective. The whereabouts of each row's node.
    pub fn locate(&mut self, lists: &[Entries]) -> Vec<Whereabouts> {
        let own = self.index.find(
            &self.team.workers,
            &Vec::from_iter(lists.iter().map(|entries| &entries.nodes)),
        );
        let mut all_found = self.share(&own.concat());
        if lists.iter().any(|entries| !entries.nodes.is_numeric()) {
            self.try_other_spellings(lists, &mut all_found);
        }
        all_found
    }

    /// Collective. Gives `take` each row of `lists` with its whereabouts. Its refusal is blamed on
    /// their `origin`.
    pub fn visit(
        &self,
        origin: &Origin,
        lists: &[Entries],
        mut all_found: &[Whereabouts],
        mut take: impl FnMut(Entry, Whereabouts) -> Result<(), String>,
    ) -> Result<()> {
        let mut find_fault = || {
            for entries in lists {
                let own_found = all_found.split_off(..entries.len()).unwrap_or_default();
                for (entry, &whereabouts) in entries.iter().zip(own_found) {
                    if let Err(cause) = take(entry, whereabouts) {
                        return Some((
                            entry.line(),
                            cause,
                            (whereabouts == Whereabouts::Nowhere).then(|| entry.node()),
                        ));
                    }
                }
            }
            None
        };
        let Some((line, mut cause, unknown)) = self.team.cluster.first(find_fault()) else {
            return Ok(());
        };
        if let Some(id) = unknown {
            cause += &nearest::hint(self.team, self.ids, &id);
        }
        Err(origin.error(line, cause))
    }

    /// Collective. A name in a CSV file may have a guard before it, or really begin with an
    /// apostrophe. Among integers, a data frame may have written one as `7.0`.
    fn try_other_spellings(&self, lists: &[Entries], all_found: &mut [Whereabouts]) {
        let (ids, mut digits) = (&self.ids.ids, itoa::Buffer::new());
        let (mut rows, mut own) = (Vec::new(), Vec::new());
        let nodes = lists
            .iter()
            .flat_map(|entries| (0..entries.len()).map(move |at| (entries, at)));
        for (row, (entries, at)) in nodes.enumerate() {
            let other = match entries.nodes.text(at, &mut digits) {
                [b'\'', bare @ ..] if entries.may_be_guarded && needs_guard(bare) => {
                    Some(bare.to_vec())
                }
                node if ids.is_numeric() => {
                    whole_number(node).map(|id| id.to_string().into_bytes())
                }
                _ => None,
            };
            if let Some(other) = other {
                rows.push(row);
                own.push(ids.find(&other).map_or(ABSENT, |position| position as u32));
            }
        }
        let found = rows
            .into_iter()
            .zip(self.share(&own))
            .filter(|(_, whereabouts)| *whereabouts != Whereabouts::Nowhere);
        found.for_each(|(row, whereabouts)| all_found[row] = whereabouts);
    }

    /// Collective. Tells whether each node that this process lacks is on another or on none. `own`
    /// has each node's position here.
    fn share(&self, own: &[u32]) -> Vec<Whereabouts> {
        let bits = |positions: &[u32]| {
            positions.iter().rev().fold(0, |bits, &position| {
                bits << 1 | u64::from(position != ABSENT)
            })
        };
        let mut found: Vec<u64> = own.chunks(64).map(bits).collect();
        self.team.cluster.or_in_place(&mut found);
        let position_of = |(row, &position): (usize, &u32)| match position {
            ABSENT if found[row / 64] >> (row % 64) & 1 == 0 => Whereabouts::Nowhere,
            ABSENT => Whereabouts::Elsewhere,
            _ => Whereabouts::Here(position),
        };
        own.iter().enumerate().map(position_of).collect()
    }
}
