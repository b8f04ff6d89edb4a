//! Opening a stored graph. Nothing in the file is trusted before it has been checked.

use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::{ENVELOPE, Entry, Header};
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::graph::blocks::{Blocks, MOST_BLOCK_NODES};
use crate::graph::edge_list::EdgeList;
use crate::graph::labels::{Labels, Order};
use crate::graph::lists::Page;
use crate::graph::partition::{Balance, Partition};
use crate::input::MOST_NODES;
use crate::input::collector::{Batcher, Rules};
use crate::input::edge::{Edge, Weight};
use crate::input::names::{self, Names};
use crate::input::sources::Source;
use crate::runtime::workers::offsets;
use crate::storage::envelope::is_intact;

pub struct Mpg {
    name: String,
    /// On every process if `everywhere`, and otherwise on the root alone.
    file: Option<File>,
    pub everywhere: bool,
    directory: Directory,
}

#[derive(Serialize, Deserialize)]
struct Directory {
    header: Header,
    entries: Vec<Entry>,
    /// Where each record begins, then where the last one ends.
    offsets: Vec<usize>,
    /// The first record of each block, then the number of records.
    firsts: Vec<usize>,
    blocks: Blocks,
}

impl Mpg {
    /// Collective.
    pub fn open(team: &Team, source: &Source) -> Result<Self> {
        let (cluster, name) = (&team.cluster, source.name());
        let in_place = source.raw_body.is_some();
        let everywhere = cluster.size() == 1 || (source.everywhere && in_place);
        let open = || {
            if in_place {
                File::open(source.path()).map_err(|error| Error::reading(&name, &error))
            } else {
                unpack(source)
            }
        };
        let file = cluster.agree((everywhere || cluster.is_root()).then(open).transpose())?;
        let directory = cluster.broadcast(|| Directory::read(&name, file.as_ref().expect("the root has the file")))?;
        team.workers.engage_for(directory.header.edges / cluster.size() as u64);
        Ok(Self { name, file, everywhere, directory })
    }

    pub fn blocks(&self) -> &Blocks {
        &self.directory.blocks
    }

    pub fn nodes(&self) -> usize {
        self.directory.header.nodes as usize
    }

    pub fn edges(&self) -> u64 {
        self.directory.header.edges
    }

    pub fn is_weighted(&self) -> bool {
        self.directory.header.weighted
    }

    /// Collective, and only for a file that is everywhere. The out-degrees and labels of the own nodes.
    pub fn own_nodes(&self, team: &Team, partition: &Partition) -> Result<(Vec<u64>, Labels)> {
        let blocks =
            team.workers.map_with(&mut team.workers.each(Vec::new), partition.own_blocks(), |buffer, block| {
                let record = self.directory.firsts[block];
                self.nodes_in(record, self.load(record..record + 1, buffer)?)
            });
        let (degrees, names): (Vec<Vec<u64>>, Vec<Names>) = team.all_ok(blocks)?.into_iter().unzip();
        Ok((degrees.concat(), self.labels(team, names)))
    }

    /// The in-edges of one block. This process must have the file.
    pub fn in_edges<'a>(&self, block: usize, buffer: &'a mut Vec<u32>) -> Result<Vec<Page<'a>>> {
        let records = self.directory.firsts[block] + 1..self.directory.firsts[block + 1];
        let mut words = self.load(records.clone(), buffer)?;
        let mut next =
            |record: usize| words.split_off(..self.directory.entries[record].bytes as usize / 4).unwrap_or_default();
        records.map(|record| self.edges_in(record, next(record))).collect()
    }

    /// Collective. Each process reads an equal share of the blocks, or gets it from the root.
    pub fn into_edge_list<W: Weight>(self, team: &Team, rules: Rules) -> Result<EdgeList<W>> {
        if W::PRESENT && !self.is_weighted() {
            return Err(Error::in_file(
                &self.name,
                "it holds no weights; convert with --weighted, or leave out --weighted",
            ));
        }
        let cluster = &team.cluster;
        let partition = Partition::broadcast(cluster, self.blocks().clone(), Balance::Edges);
        let records_of = |process| {
            self.directory.firsts[partition.bounds[process]]..self.directory.firsts[partition.bounds[process + 1]]
        };
        let fetch = |record: usize| match self.file {
            Some(_) => self.load(record..record + 1, &mut Vec::new()).map(<[u32]>::to_vec),
            None => Ok(cluster.receive(0)),
        };
        if cluster.is_root() && !self.everywhere {
            // A record that cannot be read arrives empty, and fails its checksum there.
            for (peer, record) in
                (1..cluster.size()).flat_map(|peer| records_of(peer).map(move |record| (peer, record)))
            {
                cluster.send(peer, &fetch(record).unwrap_or_default());
            }
        }

        let mut batchers = team.workers.each(|| Batcher::new(team));
        let mut names = Vec::new();
        let own: Vec<usize> = records_of(cluster.process()).collect();
        for round in own.chunks(2 * batchers.len()) {
            let fetched: Vec<_> = round.iter().map(|&record| (record, fetch(record))).collect();
            names.extend(
                team.workers.map_with(&mut batchers, fetched, |edges, (record, words)| {
                    self.unfold(record, &words?, rules, edges)
                }),
            );
        }
        let labels = self.labels(team, team.all_ok(names)?);
        let batches = team.all_ok(batchers.iter_mut().map(Batcher::take).collect())?;
        Ok(EdgeList::new(team, self.nodes(), batches.into_iter().flatten().collect(), labels))
    }

    /// Adds a record's edges to `edges`, or returns its names.
    fn unfold<W: Weight>(&self, record: usize, words: &[u32], rules: Rules, edges: &mut Batcher<W>) -> Result<Names> {
        if self.directory.entries[record].nodes > 0 {
            return Ok(self.nodes_in(record, words)?.1);
        }
        for list in self.edges_in(record, words)?.lists() {
            for (source, weight) in list.weighted() {
                rules.apply(Edge { source, target: list.node, weight: W::new(weight) }, false, |edge| edges.push(edge));
            }
        }
        Ok(Names::default())
    }

    /// Collective.
    fn labels(&self, team: &Team, names: Vec<Names>) -> Labels {
        Labels::join(&team.cluster, Names::concatenate(names), Order { numeric: self.directory.header.numeric_ids }).0
    }

    fn load<'a>(&self, records: Range<usize>, buffer: &'a mut Vec<u32>) -> Result<&'a [u32]> {
        let (start, end) = (self.directory.offsets[records.start], self.directory.offsets[records.end]);
        let len = (end - start) / 4;
        buffer.resize(buffer.len().max(len), 0);
        let file = self.file.as_ref().expect("only a process with the file loads from it");
        let loaded = file.read_exact_at(bytemuck::cast_slice_mut(&mut buffer[..len]), start as u64);
        loaded.map(|()| &buffer[..len]).map_err(|error| ENVELOPE.unreadable(&self.name, &error))
    }

    fn nodes_in(&self, record: usize, words: &[u32]) -> Result<(Vec<u64>, Names)> {
        self.checked(record, words, |entry| {
            let (degrees, names) = bytemuck::cast_slice::<u32, u8>(words).split_at_checked(8 * entry.nodes as usize)?;
            let degrees: Vec<u64> = bytemuck::pod_collect_to_vec(degrees);
            let names: Names = names::unpack(names).collect();
            (names.len() == degrees.len() && str::from_utf8(&names.bytes).is_ok()).then_some((degrees, names))
        })
    }

    fn edges_in<'a>(&self, record: usize, words: &'a [u32]) -> Result<Page<'a>> {
        let block = self.directory.firsts.partition_point(|&first| first <= record) - 1;
        let targets = self.blocks().nodes(block);
        self.checked(record, words, |entry| {
            let page = Page::parse(words)?;
            let is_weight = |&bits| (0.0..f64::INFINITY).contains(&bytemuck::cast(bits));
            let sound = page.links.len() as u64 == entry.edges
                && page.weights.len() == if self.is_weighted() { page.links.len() } else { 0 }
                && page.heads.iter().all(|&[node, _]| targets.contains(&(node as usize)))
                && !page.links.iter().fold(false, |beyond, &link| beyond | (link >= self.nodes() as u32))
                && page.weights.iter().all(is_weight);
            sound.then_some(page)
        })
    }

    fn checked<T>(&self, record: usize, words: &[u32], parse: impl FnOnce(&Entry) -> Option<T>) -> Result<T> {
        let intact = Some(&self.directory.entries[record])
            .filter(|entry| is_intact(bytemuck::cast_slice(words), entry.checksum));
        intact.and_then(parse).ok_or_else(|| ENVELOPE.damaged(&self.name))
    }
}

/// Records are read out of order, so a piped or compressed graph goes to a nameless file first.
fn unpack(source: &Source) -> Result<File> {
    let folder = std::env::temp_dir();
    let mut file = tempfile::tempfile_in(&folder).map_err(|error| Error::writing(&folder, &error))?;
    let blame = |error: io::Error| match error.kind() {
        io::ErrorKind::StorageFull => Error::writing(&folder, &error),
        _ => Error::reading(source.name(), &error),
    };
    io::copy(&mut source.open()?.into_reader(), &mut file).and_then(|_| file.rewind()).map(|()| file).map_err(blame)
}

impl Directory {
    fn read(name: &str, file: &File) -> Result<Self> {
        let (header, body) = ENVELOPE.open::<Header>(name, file)?;
        let entries = Self::entries(file, body).map_err(|error| ENVELOPE.unreadable(name, &error))?;
        entries.and_then(|entries| Self::index(header, entries, body as usize)).ok_or_else(|| ENVELOPE.damaged(name))
    }

    /// The entries, if they are intact and their records fill the file exactly.
    fn entries(file: &File, body: u64) -> io::Result<Option<Vec<Entry>>> {
        let mut footer = [0u64; 2];
        let footer_at = file.metadata()?.len().saturating_sub(size_of_val(&footer) as u64);
        file.read_exact_at(bytemuck::bytes_of_mut(&mut footer), footer_at)?;
        let [count, checksum] = footer;
        let Some(start) = footer_at.checked_sub(count.saturating_mul(size_of::<Entry>() as u64)) else {
            return Ok(None);
        };
        let mut entries: Vec<Entry> = bytemuck::zeroed_vec(count as usize);
        file.read_exact_at(bytemuck::cast_slice_mut(&mut entries), start)?;
        let end = entries.iter().try_fold(body, |end, entry| end.checked_add(entry.bytes));
        let intact = is_intact(bytemuck::cast_slice(&entries), checksum) && end == Some(start);
        Ok(intact.then_some(entries))
    }

    fn index(header: Header, entries: Vec<Entry>, body: usize) -> Option<Self> {
        // No count can claim more than its record has room for.
        let is_possible = |entry: &Entry| {
            let one_kind = (entry.nodes == 0) != (entry.edges == 0);
            one_kind
                && entry.bytes.is_multiple_of(4)
                && entry.nodes <= (MOST_BLOCK_NODES as u64).min(entry.bytes / 8)
                && entry.edges <= entry.bytes / 4
        };
        if entries.first()?.nodes == 0 || !entries.iter().all(is_possible) {
            return None;
        }
        let firsts: Vec<usize> =
            (0..entries.len()).filter(|&at| entries[at].nodes > 0).chain([entries.len()]).collect();
        let blocks = Blocks {
            starts: offsets(firsts.windows(2).map(|block| entries[block[0]].nodes as usize)),
            edges: firsts
                .windows(2)
                .map(|block| entries[block[0]..block[1]].iter().map(|entry| entry.edges).sum())
                .collect(),
        };
        let adds_up =
            blocks.starts[blocks.len()] as u64 == header.nodes && blocks.edges.iter().sum::<u64>() == header.edges;
        let offsets =
            offsets(entries.iter().map(|entry| entry.bytes as usize)).iter().map(|offset| body + offset).collect();
        (adds_up && header.nodes <= MOST_NODES).then_some(Self { header, entries, offsets, firsts, blocks })
    }
}
