//! Opening a stored graph. Nothing in the file is trusted before it has been checked.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use base::cluster::team::Team;
use base::error::setting::UNDIRECTED;
use base::error::{Error, Result};
use base::ids::spelling::plain_integer;
use base::ids::{Ids, Names};
use base::parsed::{Direction, GraphKind, Rules};
use base::runtime::array::Array;
use base::runtime::workers::carve;
use base::storage::bundle::Bundler;
use base::storage::edge_columns::EdgeBuffer;
use base::storage::envelope::is_intact;

use super::directory::Directory;
use super::{DegreeCheck, DirectoryEntry, END_OF_ID, ENVELOPE};
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::EdgeList;
use crate::graph::lists::Page;
use crate::graph::partition::{Balance, Partition};
use crate::nodes::ids::NodeIds;

pub struct Mpg {
    name: String,
    /// On every process if `everywhere`, and otherwise on the root alone.
    file: Option<File>,
    pub everywhere: bool,
    directory: Directory,
}

impl Mpg {
    /// Collective. The `file` is open on every process if it is `everywhere`, and otherwise on the
    /// root alone.
    pub fn open(team: &Team, name: String, file: Option<File>, everywhere: bool) -> Result<Self> {
        let cluster = &team.cluster;
        let directory = cluster
            .broadcast(|| Directory::read(&name, file.as_ref().expect("the root has the file")))?;
        team.workers
            .engage_for(directory.header.edges / cluster.size() as u64);
        Ok(Self {
            name,
            file,
            everywhere,
            directory,
        })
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

    pub fn kind(&self) -> &GraphKind {
        &self.directory.kind
    }

    pub fn is_weighted(&self) -> bool {
        self.directory.header.weighted
    }

    /// Collective, and only for a file that is everywhere. The out-degrees of the own nodes, and
    /// each own block's ids. Neither can be trusted before [`Self::finish`].
    pub fn own_nodes(
        &self,
        team: &Team,
        partition: &Partition,
        check: &DegreeCheck,
    ) -> Result<(Array<f64>, Vec<Ids>)> {
        let blocks = team.workers.map_with(
            &mut team.workers.each(Vec::new),
            partition.own_blocks(),
            |buffer, block| {
                let record = self.directory.firsts[block];
                let (degrees, ids) =
                    self.nodes_in(record, self.load(record..record + 1, buffer)?, check)?;
                Ok((
                    Vec::from_iter(degrees.into_iter().map(|degree| degree as f64)),
                    ids,
                ))
            },
        );
        let (degrees, ids): (Vec<Vec<f64>>, Vec<Ids>) = team.all_ok(blocks)?.into_iter().unzip();
        let mut all = Array::zeros(partition.own_nodes().len());
        for (part, degrees) in carve(&mut all, degrees.iter().map(Vec::len))
            .into_iter()
            .zip(&degrees)
        {
            part.copy_from_slice(degrees);
        }
        Ok((all, ids))
    }

    /// The in-edges of one block. This process must have the file.
    pub fn in_edges<'a>(
        &self,
        block: usize,
        buffer: &'a mut Vec<u32>,
        check: Option<&DegreeCheck>,
    ) -> Result<Vec<Page<'a>>> {
        let records = self.directory.firsts[block] + 1..self.directory.firsts[block + 1];
        let mut words = self.load(records.clone(), buffer)?;
        let mut next = |record: usize| {
            words
                .split_off(..self.directory.entries[record].bytes as usize / 4)
                .unwrap_or_default()
        };
        records
            .map(|record| self.edges_in(record, next(record), check))
            .collect()
    }

    /// Collective. Each process reads an equal share of the blocks, or gets it from the root.
    pub fn into_edge_list(self, team: &Team, rules: Rules, weighted: bool) -> Result<EdgeList> {
        // The mirrors of an undirected graph are stored.
        let mut kind = self.kind().clone();
        let rules = Rules {
            mirror: rules.mirror && !kind.is_undirected(),
            ..rules
        };
        if rules.mirror && kind.direction == Direction::Mixed {
            return Err(Error::in_file(
                &self.name,
                format!(
                    "some of its edges have their mirrors already; convert the graph again with \
                     {UNDIRECTED}"
                ),
            ));
        } else if rules.mirror {
            kind.direction = Direction::Undirected;
        }
        let cluster = &team.cluster;
        let partition = Partition::broadcast(cluster, self.blocks().clone(), Balance::Edges);
        let check = DegreeCheck::new(cluster);
        let records_of = |process| {
            self.directory.firsts[partition.bounds[process]]
                ..self.directory.firsts[partition.bounds[process + 1]]
        };
        let fetch = |record: usize| match self.file {
            Some(_) => self
                .load(record..record + 1, &mut Vec::new())
                .map(<[u32]>::to_vec),
            None => Ok(cluster.receive(0)),
        };
        if cluster.is_root() && !self.everywhere {
            // A record that cannot be read arrives empty, and fails its checksum there.
            for peer in 1..cluster.size() {
                for record in records_of(peer) {
                    cluster.send(peer, &fetch(record).unwrap_or_default());
                }
            }
        }

        // A record of nodes gives its ids, and one of edges goes into the thread's bundles.
        let decode = |out: &mut Bundler, (record, words): (usize, Result<Vec<u32>>)| {
            let words = words?;
            if self.directory.entries[record].nodes > 0 {
                let (_, ids) = self.nodes_in(record, &words, &check)?;
                return Ok(Some(ids));
            }
            unfold(
                self.edges_in(record, &words, Some(&check))?,
                rules,
                weighted,
                out,
            );
            Ok(None)
        };
        let mut bundlers = team.workers.each(|| team.bundler());
        let mut decoded = Vec::new();
        let own: Vec<usize> = records_of(cluster.process()).collect();
        for at_once in own.chunks(2 * bundlers.len()) {
            let fetched = Vec::from_iter(at_once.iter().map(|&record| (record, fetch(record))));
            decoded.extend(team.workers.map_with(&mut bundlers, fetched, decode));
        }
        let block_ids = team.all_ok(decoded)?.into_iter().flatten().collect();
        let ids = self.finish(team, block_ids, check)?;
        let bundles = team.take_bundles(&mut bundlers)?;
        Ok(EdgeList {
            kind,
            ..EdgeList::new(team, self.nodes(), weighted, bundles, ids)
        })
    }

    /// Collective. Joins the blocks' ids, after the checks that no single record allows.
    pub fn finish(&self, team: &Team, ids: Vec<Ids>, check: DegreeCheck) -> Result<NodeIds> {
        let cluster = &team.cluster;
        let numeric = self.directory.header.numeric_ids;
        let ascends = |ids: &Ids| (1..ids.len()).all(|at| ids.compare(at - 1, ids, at).is_lt());
        let own_ascend = team
            .workers
            .map(&ids, ascends)
            .into_iter()
            .all(|ascends| ascends);
        let outermost = |ids: &Ids| {
            ids.select((0..ids.len()).step_by(ids.len().max(2) - 1))
                .into_parts()
        };
        let borders = cluster
            .all_gather(&Vec::from_iter(ids.iter().map(outermost)))
            .concat();
        let borders = Ids::concatenate(
            numeric,
            borders
                .into_iter()
                .map(|(words, bytes)| Ids::from_parts(numeric, words, bytes))
                .collect(),
        );
        let flaw = if cluster.any(!own_ascend) || !ascends(&borders) {
            "its ids repeat or are out of order"
        } else if !check.holds(cluster) {
            "its out-degrees are not those of its edges"
        } else {
            return Ok(NodeIds::join(cluster, Ids::concatenate(numeric, ids)).0);
        };
        Err(Error::in_file(
            &self.name,
            format!("{flaw}; correct the program that wrote it, or convert the graph again"),
        ))
    }

    fn load<'a>(&self, records: Range<usize>, buffer: &'a mut Vec<u32>) -> Result<&'a [u32]> {
        let start = self.directory.offsets[records.start];
        let end = self.directory.offsets[records.end];
        let len = (end - start) / 4;
        buffer.resize(buffer.len().max(len), 0);
        let file = self
            .file
            .as_ref()
            .expect("only a process with the file loads from it");
        let loaded = file.read_exact_at(bytemuck::cast_slice_mut(&mut buffer[..len]), start as u64);
        loaded
            .map(|()| &buffer[..len])
            .map_err(|error| ENVELOPE.unreadable(&self.name, &error))
    }

    fn block_of(&self, record: usize) -> Range<usize> {
        self.blocks().nodes(
            self.directory
                .firsts
                .partition_point(|&first| first <= record)
                - 1,
        )
    }

    fn nodes_in(
        &self,
        record: usize,
        words: &[u32],
        check: &DegreeCheck,
    ) -> Result<(Vec<u64>, Ids)> {
        self.checked(record, words, |entry| {
            let (degrees, text) = bytemuck::cast_slice::<u32, u8>(words)
                .split_at_checked(8 * entry.nodes as usize)?;
            let degrees: Vec<u64> = bytemuck::pod_collect_to_vec(degrees);
            let mut texts = text.split(|&byte| byte == END_OF_ID);
            texts.next_back();
            let ids = if self.directory.header.numeric_ids {
                Ids::Integers(texts.map(plain_integer).collect::<Option<_>>()?)
            } else {
                Ids::Names(
                    texts
                        .map(|id| str::from_utf8(id).ok().filter(|id| !id.is_empty()))
                        .collect::<Option<Names>>()?,
                )
            };
            check.add_degrees(self.block_of(record).start, &degrees);
            let are_possible = degrees.iter().all(|&degree| degree <= self.edges());
            (ids.len() == degrees.len() && are_possible).then_some((degrees, ids))
        })
    }

    fn edges_in<'a>(
        &self,
        record: usize,
        words: &'a [u32],
        check: Option<&DegreeCheck>,
    ) -> Result<Page<'a>> {
        let targets = self.block_of(record);
        self.checked(record, words, |entry| {
            let page = Page::parse(words)?;
            let is_weight = |&bits| (0.0..f64::INFINITY).contains(&bytemuck::cast(bits));
            let sound = page.links.len() as u64 == entry.edges
                && page.weights.len()
                    == if self.is_weighted() {
                        page.links.len()
                    } else {
                        0
                    }
                && page
                    .heads
                    .iter()
                    .all(|&[node, _]| targets.contains(&(node as usize)))
                && !page.links.iter().fold(false, |beyond, &link| {
                    beyond | (link >= self.nodes() as u32)
                })
                && page.weights.iter().all(is_weight);
            if let Some(check) = check {
                check.add_edges(page.links);
            }
            sound.then_some(page)
        })
    }

    fn checked<T>(
        &self,
        record: usize,
        words: &[u32],
        parse: impl FnOnce(&DirectoryEntry) -> Option<T>,
    ) -> Result<T> {
        let intact = Some(&self.directory.entries[record])
            .filter(|entry| is_intact(bytemuck::cast_slice(words), entry.checksum));
        intact
            .and_then(parse)
            .ok_or_else(|| ENVELOPE.damaged(&self.name))
    }
}

fn unfold(page: Page, rules: Rules, weighted: bool, out: &mut Bundler) {
    let mut edges = EdgeBuffer::default();
    for list in page.lists() {
        // A weight of -0 is 0.
        for (source, weight) in list.weighted() {
            edges.push(source, list.node, weighted.then(|| weight.abs()));
        }
    }
    rules.apply(edges.columns(), false, out);
}
