//! Finding the node that each row of a side file names.

use foldhash::HashMap;

use base::cluster::team::Team;
use base::error::setting::MERGE;
use base::error::{Result, counted, quoted};
use base::ids::spelling::{APOSTROPHES, canonical};
use base::ids::{Ids, needs_guard, partition_point};
use readers::options::{NodeMap, ReadOptions};
use readers::side::{self, Entries, Entry, Purpose, Reading, Request, Source};
use readers::text::numbers::whole_number;
use solver::nodes::id_index::{ABSENT, IdIndex};
use solver::nodes::ids::NodeIds;
use solver::nodes::nearest;

/// A table of scores is not in node order, so each row would miss the cache unless its node is
/// prefetched, this many rows ahead.
const LOOK_AHEAD: usize = 32;

/// Where a row's node is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Whereabouts {
    /// The node's position among this process's nodes.
    Here(u32),
    Elsewhere,
    Nowhere,
}

/// Takes the rows of a side file, on every process.
pub trait Recipient {
    /// Takes one row. A refusal is reported with the row's line.
    fn take(&mut self, entry: Entry, whereabouts: Whereabouts) -> Result<(), String>;

    /// Hears that a row of this own `node` is coming.
    fn expect(&self, _node: u32) {}
}

impl<F: FnMut(Entry, Whereabouts) -> Result<(), String>> Recipient for F {
    fn take(&mut self, entry: Entry, whereabouts: Whereabouts) -> Result<(), String> {
        self(entry, whereabouts)
    }
}

/// A side file, and the graph that it is about.
#[derive(Clone, Copy)]
pub struct Dealer<'a> {
    pub team: &'a Team,
    pub ids: &'a NodeIds,
    pub source: Source<'a>,
    pub reading: &'a ReadOptions,
}

/// How a side file's rows met the graph.
#[derive(Default)]
pub struct Dealt {
    pub reading: Reading,
    /// The rows that name a node, and the others.
    pub known: u64,
    pub unknown: u64,
    first_unknown: Option<String>,
}

/// The names that are no nodes as they are written, to see whether letter case alone is the cause.
#[derive(Default)]
struct Misses {
    /// By its lower case, each name with its line.
    names: HashMap<String, (String, u64)>,
    /// For each own node, whether some row names it. Empty where case does not matter.
    is_named: Vec<bool>,
}

impl Dealer<'_> {
    /// Collective. Gives each row to the `recipient`.
    pub fn deal(self, purpose: Purpose, recipient: &mut impl Recipient) -> Result<Dealt> {
        let mut index = IdIndex::new(&self.ids.ids);
        let are_nodes = |cells: &Entries| {
            let found = self.locate(
                &mut IdIndex::new(&self.ids.ids),
                std::slice::from_ref(cells),
            );
            found
                .into_iter()
                .map(|found| found != Whereabouts::Nowhere)
                .collect()
        };
        let (mut dealt, mut misses) = (Dealt::default(), Misses::default());
        // Earlier scores are only a start, so a node that they miss costs nothing.
        let checks_case = !self.ids.ids.is_numeric() && purpose != Purpose::Scores;
        if checks_case {
            misses.is_named = vec![false; self.ids.len()];
        }
        let request = Request {
            purpose,
            options: self.reading,
            are_nodes: Some(&are_nodes),
            node_kinds: &self.node_kinds(),
        };
        let reading = side::read(self.team, self.source, request, &mut |lists| {
            let all_found = self.locate(&mut index, lists);
            if checks_case {
                for (entry, &found) in lists.iter().flat_map(Entries::iter).zip(&all_found) {
                    misses.note(entry, found);
                }
            }
            dealt.count(lists, &all_found);
            self.visit(lists, &all_found, recipient)
        })?;
        self.check_case(&misses)?;
        Ok(Dealt { reading, ..dealt })
    }

    /// Collective. Refuses a file whose rows name no node, and otherwise says how it was read, with
    /// a `summary`. Some edges of a changing graph need match no row.
    pub fn conclude(self, dealt: Dealt, summary: String) -> Result<()> {
        if let (0, Some(id), false) = (
            dealt.known,
            &dealt.first_unknown,
            self.team.expects_oddities,
        ) {
            let hint = nearest::hint(self.team, self.ids, id);
            let way = self.source.way_to_choose(if dealt.reading.has_header {
                "NAME,..."
            } else {
                "2,1"
            });
            let taken = String::from_iter(
                dealt
                    .reading
                    .remarks
                    .iter()
                    .filter(|remark| remark.starts_with("nodes in"))
                    .map(|remark| format!(", with the {remark}")),
            );
            return Err(self.source.error(
                0,
                format!(
                    "it names no node of this graph{taken}, and begins with {}{hint}; check the \
                     ids{}, or {way}",
                    quoted(id.as_bytes()),
                    self.after_merging()
                ),
            ));
        }
        let mut remarks = dealt.reading.remarks;
        if remarks.is_empty() && dealt.unknown == 0 {
            return Ok(());
        }
        remarks.push(summary);
        if dealt.unknown > 0 {
            remarks.push(format!(
                "{} not in the graph",
                counted(dealt.unknown, "node")
            ));
        }
        self.team
            .note(format!("{}: {}", self.source.name(), remarks.join(", ")));
        Ok(())
    }

    fn after_merging(self) -> String {
        let is_the_map = match (&self.reading.merge, self.source) {
            (Some(NodeMap::File(map)), Source::File(path)) => map == path,
            (_, Source::Table(_, option) | Source::Listed(_, option)) => option == MERGE,
            _ => false,
        };
        if self.reading.merge.is_some() && !is_the_map {
            format!(" against those that {MERGE} leaves")
        } else {
            String::new()
        }
    }

    /// Collective. What the graph's ids have before a colon, if there are few such prefixes.
    fn node_kinds(self) -> Vec<String> {
        const MOST_KINDS: usize = 16;
        let (Ids::Names(names), false) = (&self.ids.ids, matches!(self.source, Source::Listed(..)))
        else {
            return Vec::new();
        };
        let (mut own, mut next) = (Vec::new(), 0);
        while next < names.len()
            && own.len() < MOST_KINDS
            && let Some(colon) = memchr::memchr(b':', names.get(next))
        {
            let prefix = &names.get(next)[..=colon];
            own.push(String::from_utf8_lossy(&prefix[..colon]).into_owned());
            next = partition_point(0..names.len(), |at| {
                at <= next || names.get(at).starts_with(prefix)
            });
        }
        self.team.cluster.all_gather(&own).concat()
    }

    /// Collective. The whereabouts of each row's node.
    fn locate(self, index: &mut IdIndex, lists: &[Entries]) -> Vec<Whereabouts> {
        let nodes = Vec::from_iter(lists.iter().map(|entries| &entries.nodes));
        let mut all_found = self.share(&index.find(&self.team.workers, &nodes).concat());
        if nodes.iter().any(|nodes| !nodes.is_numeric()) {
            self.try_other_spellings(lists, &mut all_found);
        }
        all_found
    }

    /// Collective. A name in a CSV file may have a guard before it, or really begin with an
    /// apostrophe. Any name may be in another Unicode form, and a data frame writes 7 as `7.0`.
    fn try_other_spellings(self, lists: &[Entries], all_found: &mut [Whereabouts]) {
        let (mut rows, mut own, mut digits) = (Vec::new(), Vec::new(), itoa::Buffer::new());
        let nodes = lists
            .iter()
            .flat_map(|entries| (0..entries.len()).map(move |at| (entries, at)));
        for (row, (entries, at)) in nodes.enumerate() {
            let found = match entries.nodes.text(at, &mut digits) {
                [b'\'', bare @ ..] if entries.may_be_guarded && needs_guard(bare) => {
                    self.ids.find(bare)
                }
                _ if all_found[row] != Whereabouts::Nowhere => continue,
                node => self.ids.find_otherwise_spelt(node).or_else(|| {
                    self.ids
                        .ids
                        .find(whole_number(node)?.to_string().as_bytes())
                }),
            };
            rows.push(row);
            own.push(found.map_or(ABSENT, |position| position as u32));
        }
        for (row, whereabouts) in rows.into_iter().zip(self.share(&own)) {
            if whereabouts != Whereabouts::Nowhere {
                all_found[row] = whereabouts;
            }
        }
    }

    /// Collective. Tells whether each node that this process lacks is on another or on none. `own`
    /// has each node's position here.
    fn share(self, own: &[u32]) -> Vec<Whereabouts> {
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

    /// Collective. The first refusal on any process is everyone's.
    fn visit(
        self,
        lists: &[Entries],
        all_found: &[Whereabouts],
        recipient: &mut impl Recipient,
    ) -> Result<()> {
        let mut later = all_found.iter().skip(LOOK_AHEAD);
        let mut rows = lists.iter().flat_map(Entries::iter).zip(all_found);
        let fault = rows.find_map(|(entry, &whereabouts)| {
            if let Some(&Whereabouts::Here(node)) = later.next() {
                recipient.expect(node);
            }
            let cause = recipient.take(entry, whereabouts).err()?;
            Some((
                entry.line(),
                cause,
                (whereabouts == Whereabouts::Nowhere).then(|| entry.node()),
            ))
        });
        let Some((line, mut cause, unknown)) = self.team.cluster.first(fault) else {
            return Ok(());
        };
        if let Some(id) = unknown {
            cause += &nearest::hint(self.team, self.ids, &id);
            if self.reading.merge.is_some() {
                cause += &format!(". A node that {MERGE} renames goes by its new name");
            }
        }
        Err(self.source.error(line, cause))
    }

    /// Collective. Refuses a name that differs only in case or apostrophes from a node that no row names.
    fn check_case(self, misses: &Misses) -> Result<()> {
        if misses.names.is_empty() || self.team.expects_oddities {
            return Ok(());
        }
        let unnamed = (0..misses.is_named.len()).filter(|&node| !misses.is_named[node]);
        let meant = unnamed
            .map(|node| self.ids.ids.get(node).to_string())
            .find_map(|node| Some((misses.names.get(&folded(node.as_bytes()))?.clone(), node)));
        let Some(((name, line), node)) = self.team.cluster.first(meant) else {
            return Ok(());
        };
        let [name, node] = [name, node].map(|id| quoted(id.as_bytes()));
        Err(self.source.error(
            line,
            format!(
                "{name} is not a node, but {node} is, and letter case and the shape of an apostrophe \
                 tell nodes apart; correct the name, or remove it"
            ),
        ))
    }
}

fn folded(name: &[u8]) -> String {
    String::from_utf8_lossy(&canonical(name))
        .to_lowercase()
        .replace(APOSTROPHES, "'")
}

impl Misses {
    fn note(&mut self, entry: Entry, whereabouts: Whereabouts) {
        match whereabouts {
            Whereabouts::Here(node) => self.is_named[node as usize] = true,
            Whereabouts::Elsewhere => {}
            Whereabouts::Nowhere => {
                let (name, text) = (entry.node(), entry.text());
                let key = folded(name.as_bytes());
                // A redirect may do nothing but mend the case.
                if text == name.as_bytes() || key != folded(text) {
                    self.names.entry(key).or_insert((name, entry.line()));
                }
            }
        }
    }
}

impl Dealt {
    pub fn has_no_rows(&self) -> bool {
        self.known + self.unknown == 0
    }

    fn count(&mut self, lists: &[Entries], all_found: &[Whereabouts]) {
        let unknown = all_found
            .iter()
            .filter(|&&found| found == Whereabouts::Nowhere)
            .count() as u64;
        self.known += all_found.len() as u64 - unknown;
        self.unknown += unknown;
        if self.known == 0 && self.first_unknown.is_none() {
            self.first_unknown = lists.iter().flat_map(Entries::iter).next().map(Entry::node);
        }
    }
}
