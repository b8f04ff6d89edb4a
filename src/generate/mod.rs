//! Seeded random graphs. Each edge is a function of its index, so processes and threads write
//! the same file however they share the work, and nobody holds the graph.

mod random;

use random::Stream;

use base::choice;
use base::cluster::team::Team;
use base::error::{Error, Result};
use base::parsed::MOST_NODES;
use base::runtime::progress::{self, Unit};
use base::storage::atomic_file::AtomicFile;
use base::storage::packing::Packing;

const PIECE_EDGES: u64 = 1 << 15;
const MOST_EDGES: u64 = 1 << 60;

choice! {
    pub enum Family {
        /// Graph500's skewed graph, with shuffled ids
        Rmat = "rmat",
        /// Distinct edges drawn uniformly, without self-loops
        Erdos = "erdos",
        /// Each new node links to earlier ones, in proportion to their degrees
        Barabasi = "barabasi",
    }
}

#[derive(Clone, Copy)]
pub struct Recipe {
    pub family: Family,
    pub nodes: u64,
    pub edges: u64,
    pub seed: u64,
    /// What stands between the ends of an edge.
    pub separator: u8,
}

impl Recipe {
    pub fn check(&self) -> Result<()> {
        let Self {
            family,
            nodes,
            edges,
            ..
        } = *self;
        let problem = if !(2..=MOST_NODES).contains(&nodes) {
            format!("the number of nodes must lie between 2 and {MOST_NODES}")
        } else if !(1..=MOST_EDGES).contains(&edges) {
            format!("the number of edges must lie between 1 and {MOST_EDGES}")
        } else if family == Family::Erdos && edges > nodes * (nodes - 1) {
            format!(
                "{nodes} nodes allow at most {} distinct edges; lower --edges",
                nodes * (nodes - 1)
            )
        } else {
            return Ok(());
        };
        Err(Error::usage(problem))
    }

    /// Collective. Only the root has the `file`.
    pub fn write(&self, team: &Team, mut file: Option<AtomicFile>, packing: Packing) -> Result<()> {
        let cluster = &team.cluster;
        team.workers.engage_for(self.edges / cluster.size() as u64);
        let pieces = self.edges.div_ceil(PIECE_EDGES);
        let hand = 8 * cluster.max(team.workers.engaged());
        progress::begin("generating", Unit::Edges, self.edges);
        for round in (0..pieces).step_by(hand * cluster.size()) {
            let first = round + (hand * cluster.process()) as u64;
            let texts = team
                .workers
                .map(first..pieces.min(first + hand as u64), |piece| {
                    packing.pack(self.text(piece))
                });
            cluster.funnel(texts, |text| {
                file.as_mut().map_or(Ok(()), |file| file.write(text))
            })?;
            progress::advance(hand * cluster.size() * PIECE_EDGES as usize);
            if cluster.any(file.as_ref().is_some_and(AtomicFile::is_closed)) {
                break;
            }
        }
        cluster.agree(file.map_or(Ok(()), AtomicFile::commit))
    }

    pub fn text(&self, piece: u64) -> Vec<u8> {
        let random = Stream::new(self.seed);
        let mut text = Vec::with_capacity(18 * PIECE_EDGES as usize);
        let mut digits = itoa::Buffer::new();
        for index in piece * PIECE_EDGES..self.edges.min((piece + 1) * PIECE_EDGES) {
            let ends = match self.family {
                Family::Rmat => self.rmat(random, index),
                Family::Erdos => self.erdos(random, index),
                Family::Barabasi => self.barabasi(random, index),
            };
            for (node, after) in ends.into_iter().zip([self.separator, b'\n']) {
                text.extend_from_slice(digits.format(node).as_bytes());
                text.push(after);
            }
        }
        text
    }

    /// Chooses a quadrant of the matrix for each bit, with chances 0.57, 0.19, 0.19 and 0.05.
    fn rmat(&self, random: Stream, index: u64) -> [u64; 2] {
        let [a, ab, abc] = [0.57, 0.76, 0.95].map(|chance| (chance * 2f64.powi(32)) as u32);
        let scale = u64::from(self.nodes.next_power_of_two().ilog2());
        let mut draws = random.fork(0).fork(index);
        loop {
            let mut ends = [0, 0];
            for bit in 0..scale {
                let draw = (draws.at(bit / 2) >> (bit % 2 * 32)) as u32;
                ends = [
                    ends[0] << 1 | u64::from(draw >= ab),
                    ends[1] << 1 | u64::from((draw >= a) ^ (draw >= ab) ^ (draw >= abc)),
                ];
            }
            if ends.iter().all(|&end| end < self.nodes) {
                return ends.map(|end| random.fork(1).permute(end, self.nodes));
            }
            draws = draws.fork(scale);
        }
    }

    /// The first edges of a random order of all pairs.
    fn erdos(&self, random: Stream, index: u64) -> [u64; 2] {
        let others = self.nodes - 1;
        let pair = random.permute(index, self.nodes * others);
        let (source, target) = (pair / others, pair % others);
        [source, target + u64::from(target >= source)]
    }

    /// The target copies a random end of an earlier node's edge, which is a choice by degree. If
    /// that end is a target too, it is worked out in the same way (Sanders and Schulz, 2016).
    fn barabasi(&self, random: Stream, index: u64) -> [u64; 2] {
        let sources = u128::from(self.nodes - 1);
        let edges = u128::from(self.edges);
        let source_of = |edge: u64| 1 + (u128::from(edge) * sources / edges) as u64;
        let mut edge = index;
        loop {
            let earlier_edges = (u128::from(source_of(edge) - 1) * edges).div_ceil(sources) as u64;
            if earlier_edges == 0 {
                return [source_of(index), 0];
            }
            let end = random.below(edge, 2 * earlier_edges);
            edge = end / 2;
            if end.is_multiple_of(2) {
                return [source_of(index), source_of(edge)];
            }
        }
    }
}
