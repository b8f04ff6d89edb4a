//! WebGraph's BV format (Boldi and Vigna, "The WebGraph framework I", 2004). A node's list copies
//! from the few before it, so one thread decodes the lists in order, and others take the edges.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dsi_bitstream::prelude::{BE, BitRead, BitSeek, BufBitReader, WordRead, WordSeek};
use serde::{Deserialize, Serialize};

use super::{Division, Parser, Pieces};
use crate::error::{Error, Result, counted, quoted};
use crate::input::MOST_NODES;
use crate::input::collector::{Collector, IdColumn};
use crate::input::files::{Location, Reader, paths, tree};
use crate::input::plan::{Plan, Tally};
use crate::input::text::Text;
use crate::input::text::chunks::Chunk;
use crate::input::text::records::{Fault, Records, Syntax};

/// Published graphs have a window of 7 to 32 lists.
const MOST_WINDOW: u64 = 1 << 10;
const MOST_DEGREE: u64 = 1 << 27;

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Code {
    Unary,
    Gamma,
    Delta,
    Zeta(u32),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct BvGraph {
    nodes: u64,
    arcs: u64,
    window: usize,
    shortest_interval: u64,
    degrees: Code,
    references: Code,
    block_counts: Code,
    blocks: Code,
    intervals: Code,
    residuals: Code,
}

/// The properties beside a graph, if there are any.
pub fn properties(graph: &Location) -> Option<Text> {
    Text::open(&tree::locate(&paths::properties_beside(&graph.full_path())?).ok()?).ok()
}

pub fn recognise(text: &Text) -> bool {
    let start = || text.buffer.iter().take(1 << 10);
    let is_unusual = start().any(|byte| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace());
    // A METIS file may have a byte-order mark, or accents in a comment, but no control characters.
    let may_be_metis = matches!(
        text.buffer.first(),
        Some(b'%' | b'0'..=b'9' | b' ' | 0xEF | 0xFF)
    ) && !start().any(|byte| (1..=8).contains(byte));
    let is_described = || {
        properties(&text.location)
            .is_some_and(|properties| memchr::memmem::find(&properties.buffer, b"arcs").is_some())
    };
    text.location.has_extension("graph") && (is_described() || (is_unusual && !may_be_metis))
}

impl BvGraph {
    pub fn plan(text: &Text, weighted: bool) -> Result<Plan<Self>> {
        let lacking = "a WebGraph file NAME.graph needs NAME.properties beside it; fetch that too";
        let properties =
            properties(&text.location).ok_or_else(|| Error::in_file(&text.name, lacking))?;
        let graph = Self::described(&String::from_utf8_lossy(&properties.buffer))
            .map_err(|cause| Error::in_file(&properties.name, cause))?;
        if weighted {
            return Err(Error::in_file(
                &text.name,
                "a WebGraph file has no weights; leave out --weighted",
            ));
        }
        // Each node takes at least one bit.
        if text.len_in_place().is_some_and(|len| graph.nodes > 8 * len) {
            let declared = counted(graph.nodes, "node");
            return Err(Error::in_file(
                &text.name,
                format!(
                    "the file is too short for the {declared} that its properties declare; fetch both again"
                ),
            ));
        }
        Ok(Plan::opaque(graph.clone(), "WebGraph").declaring(0..graph.nodes, graph.arcs))
    }

    fn described(properties: &str) -> Result<Self, String> {
        let pairs = properties
            .lines()
            .filter_map(|line| line.split_once(['=', ':']));
        let values: HashMap<&str, &str> = pairs
            .map(|(key, value)| (key.trim(), value.trim()))
            .collect();
        let number = |key: &str, default: Option<u64>, most: u64| {
            let value = values.get(key).map_or(default, |value| value.parse().ok());
            value.filter(|&value| value <= most).ok_or_else(|| {
                format!(
                    "`{key}` must be a number up to {most}; correct it, or fetch the file again"
                )
            })
        };
        let unusual = |what: &str| {
            format!(
                "only BV graphs with big-endian gamma, delta, zeta or unary codes are read, and this has {}; recompress it with the defaults",
                quoted(what.as_bytes())
            )
        };
        for (key, usual) in [
            ("graphclass", "BVGraph"),
            ("endianness", "big"),
            ("version", "0"),
        ] {
            values
                .get(key)
                .filter(|value| !value.ends_with(usual))
                .map_or(Ok(()), |value| Err(unusual(&format!("{key}={value}"))))?;
        }
        let zeta = Code::Zeta(number("zetak", Some(3), 16)?.max(1) as u32);
        let mut graph = Self {
            nodes: number("nodes", None, MOST_NODES)?,
            arcs: number("arcs", None, u64::MAX)?,
            window: number("windowsize", None, MOST_WINDOW)? as usize,
            shortest_interval: number("minintervallength", None, MOST_NODES)?,
            degrees: Code::Gamma,
            references: Code::Unary,
            block_counts: Code::Gamma,
            blocks: Code::Gamma,
            intervals: Code::Gamma,
            residuals: zeta,
        };
        for flag in values
            .get("compressionflags")
            .unwrap_or(&"")
            .split('|')
            .map(str::trim)
            .filter(|flag| !flag.is_empty())
        {
            let (part, name) = flag.rsplit_once('_').ok_or_else(|| unusual(flag))?;
            let code = [
                ("UNARY", Code::Unary),
                ("GAMMA", Code::Gamma),
                ("DELTA", Code::Delta),
                ("ZETA", zeta),
            ]
            .into_iter()
            .find(|(known, _)| *known == name);
            let slot = match part {
                "OFFSETS" => continue,
                "OUTDEGREES" => &mut graph.degrees,
                "REFERENCES" => &mut graph.references,
                "BLOCK_COUNT" => &mut graph.block_counts,
                "INTERVALS" => &mut graph.intervals,
                "BLOCKS" => &mut graph.blocks,
                "RESIDUALS" => &mut graph.residuals,
                _ => return Err(unusual(flag)),
            };
            *slot = code.ok_or_else(|| unusual(flag))?.1;
        }
        // webgraph-rs, which alone states the byte order, writes the blocks' count in the blocks' code.
        if values.contains_key("endianness") && !properties.contains("BLOCK_COUNT") {
            graph.block_counts = graph.blocks;
        }
        Ok(graph)
    }
}

/// A file as 32-bit words. The bit reader looks ahead, so zeros follow the end for a little while.
struct WordStream {
    file: Reader,
    buffer: Vec<u8>,
    at: usize,
    /// How many bytes the file has given, and how many words have been taken.
    file_len: Arc<AtomicU64>,
    taken: u64,
}

impl WordStream {
    const BUFFER_BYTES: usize = 1 << 16;

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        if ![0, Self::BUFFER_BYTES].contains(&self.buffer.len()) {
            return Err(cut_short());
        }
        self.buffer.clear();
        self.at = 0;
        let len = self
            .file
            .by_ref()
            .take(Self::BUFFER_BYTES as u64)
            .read_to_end(&mut self.buffer)?;
        self.file_len.fetch_add(len as u64, Relaxed);
        if len < Self::BUFFER_BYTES {
            self.buffer.resize(Self::BUFFER_BYTES + 8, 0);
            self.buffer.truncate(if len + 12 < Self::BUFFER_BYTES {
                len.next_multiple_of(4) + 8
            } else {
                usize::MAX
            });
        }
        Ok(())
    }
}

impl WordSeek for WordStream {
    type Error = io::Error;

    fn word_pos(&mut self) -> io::Result<u64> {
        Ok(self.taken)
    }

    fn set_word_pos(&mut self, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

fn cut_short() -> io::Error {
    damaged("it ends before its last node")
}

impl WordRead for WordStream {
    type Error = io::Error;
    type Word = u32;

    #[inline]
    fn read_word(&mut self) -> io::Result<u32> {
        if self.at == self.buffer.len() {
            self.refill()?;
        }
        self.at += 4;
        self.taken += 1;
        Ok(bytemuck::pod_read_unaligned(
            &self.buffer[self.at - 4..self.at],
        ))
    }
}

#[cold]
fn damaged(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

struct Bits(BufBitReader<BE, WordStream>);

impl Bits {
    /// No value of a graph within the limits needs more than this many bits.
    const WIDEST: u64 = 56;

    #[inline(always)]
    fn read(&mut self, code: Code) -> io::Result<u64> {
        let unary = self.0.read_unary()?;
        match code {
            Code::Unary => Ok(unary),
            Code::Gamma => self.after_leading_one(unary),
            Code::Delta => self
                .after_leading_one(unary)
                .and_then(|width| self.after_leading_one(width)),
            Code::Zeta(k) => {
                // Minimal binary: the values below `least` take one bit fewer.
                let (short, least) = (
                    self.bits((unary + 1) * u64::from(k) - 1)?,
                    1 << (unary * u64::from(k)),
                );
                Ok(if short < least {
                    short + least
                } else {
                    short << 1 | self.bits(1)?
                } - 1)
            }
        }
    }

    #[inline(always)]
    fn after_leading_one(&mut self, width: u64) -> io::Result<u64> {
        Ok((self.bits(width)? | 1 << width) - 1)
    }

    #[inline(always)]
    fn bits(&mut self, width: u64) -> io::Result<u64> {
        if width > Self::WIDEST {
            Err(damaged("a number is out of range"))
        } else {
            self.0.read_bits(width as usize)
        }
    }
}

/// The lists of a graph, in runs of `node, degree, targets...` of about `run_len` words.
struct Lists<'a> {
    graph: &'a BvGraph,
    bits: Bits,
    file_len: Arc<AtomicU64>,
    run_len: usize,
    node: u64,
    arcs: u64,
    /// The latest lists, each at its node's number modulo their count.
    recent: Vec<Vec<u32>>,
    spare: [Vec<u32>; 3],
}

impl<'a> Lists<'a> {
    fn new(graph: &'a BvGraph, text: Text, run_len: usize) -> Self {
        let file_len = Arc::default();
        let words = WordStream {
            file: text.into_reader(),
            buffer: Vec::new(),
            at: 0,
            file_len: Arc::clone(&file_len),
            taken: 0,
        };
        let recent = vec![Vec::new(); (graph.window + 1).next_power_of_two()];
        Self {
            graph,
            bits: Bits(BufBitReader::new(words)),
            file_len,
            run_len,
            node: 0,
            arcs: 0,
            recent,
            spare: Default::default(),
        }
    }

    fn run(&mut self) -> io::Result<Vec<u32>> {
        let mut run = Vec::with_capacity(self.run_len + (1 << 10));
        while run.len() < self.run_len && self.node < self.graph.nodes {
            let place = self.node as usize & (self.recent.len() - 1);
            let mut list = std::mem::take(&mut self.recent[place]);
            list.clear();
            self.decode(&mut list)?;
            if !list.is_empty() {
                run.extend([self.node as u32, list.len() as u32]);
                run.extend_from_slice(&list);
            }
            self.recent[place] = list;
            self.node += 1;
        }
        if self.bits.0.bit_pos()? > 8 * self.file_len.load(Relaxed) {
            Err(cut_short())
        } else {
            Ok(run)
        }
    }

    /// A list is what it copies from an earlier one, some intervals, and the residual nodes as gaps.
    fn decode(&mut self, list: &mut Vec<u32>) -> io::Result<()> {
        let Self {
            graph,
            bits,
            node,
            arcs,
            recent,
            spare: [copied, intervals, merged],
            ..
        } = self;
        let degree = bits.read(graph.degrees)?;
        *arcs += degree;
        if degree == 0 {
            return Ok(());
        } else if degree > graph.nodes.min(MOST_DEGREE) || *arcs > graph.arcs {
            return Err(damaged("it has more edges than its properties allow"));
        }
        let mismatch = || damaged("a list does not fit its degree");
        copied.clear();
        let distance = if graph.window > 0 {
            bits.read(graph.references)?
        } else {
            0
        };
        if distance > 0 {
            let earlier = node
                .checked_sub(distance)
                .filter(|_| distance <= graph.window as u64)
                .ok_or_else(mismatch)?;
            let mut rest = &recent[earlier as usize & (recent.len() - 1)][..];
            let blocks = bits.read(graph.block_counts)?;
            for block in 0..blocks {
                let len = bits.read(graph.blocks)? + u64::from(block > 0);
                let taken = rest.split_off(..len as usize).ok_or_else(mismatch)?;
                copied.extend_from_slice(if block % 2 == 0 { taken } else { &[] });
            }
            copied.extend_from_slice(if blocks % 2 == 0 { rest } else { &[] });
        }
        let mut left = degree
            .checked_sub(copied.len() as u64)
            .ok_or_else(mismatch)?;
        let near =
            |zigzag: u64| node.wrapping_add_signed((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        let within = |target: u64| {
            if target < graph.nodes {
                Ok(target as u32)
            } else {
                Err(damaged("a link leads beyond the last node"))
            }
        };

        intervals.clear();
        for _ in 0..if left > 0 && graph.shortest_interval > 0 {
            bits.read(graph.intervals)?
        } else {
            0
        } {
            let gap = bits.read(graph.intervals)?;
            let start = within(
                intervals
                    .last()
                    .map_or(near(gap), |&last| u64::from(last) + 2 + gap),
            )?;
            let len = bits.read(graph.intervals)? + graph.shortest_interval;
            left = left.checked_sub(len).ok_or_else(mismatch)?;
            intervals.extend(start..=within(u64::from(start) + len - 1)?);
        }
        merge(copied, intervals, merged);

        copied.clear();
        for _ in 0..left {
            let gap = bits.read(graph.residuals)?;
            copied.push(within(
                copied
                    .last()
                    .map_or(near(gap), |&last| u64::from(last) + 1 + gap),
            )?);
        }
        merge(merged, copied, list);
        Ok(())
    }
}

#[inline]
fn merge(mut many: &[u32], few: &[u32], merged: &mut Vec<u32>) {
    merged.clear();
    for &next in few {
        while let [first, rest @ ..] = many
            && *first < next
        {
            merged.push(*first);
            many = rest;
        }
        merged.push(next);
    }
    merged.extend_from_slice(many);
}

impl Iterator for Lists<'_> {
    type Item = io::Result<Vec<u32>>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.node < self.graph.nodes).then(|| self.run().inspect_err(|_| self.node = u64::MAX))
    }
}

impl Parser for BvGraph {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        Ok(add_run(records.text, out))
    }

    fn division(&self) -> Division {
        Division::Decoded
    }

    fn cut<'a>(&'a self, text: Text, _: usize, _: &'a Syntax, len: usize) -> Result<Pieces<'a>> {
        let name = text.name.clone();
        let piece = move |(position, run): (usize, io::Result<Vec<u32>>)| {
            Ok(Chunk::numbered(
                position,
                bytemuck::cast_slice(&run.map_err(|error| Error::reading(&name, &error))?).into(),
            ))
        };
        Ok(Box::new(
            Lists::new(self, text, len.div_ceil(4))
                .enumerate()
                .map(piece),
        ))
    }
}

/// Adds the edges of one run of [`Lists`].
fn add_run(run: &[u8], out: &mut Collector) -> Tally {
    let mut words = run
        .chunks_exact(4)
        .map(|word| u64::from(bytemuck::pod_read_unaligned::<u32>(word)));
    let (mut tally, mut sources, mut targets) = (Tally::default(), Vec::new(), Vec::new());
    while let (Some(node), Some(degree)) = (words.next(), words.next()) {
        targets.extend(words.by_ref().take(degree as usize));
        sources.resize(targets.len(), node);
        if targets.len() >= 4 << 10 || words.len() == 0 {
            tally.integer_entry(sources[0], targets[0]);
            tally.entries += targets.len() as u64 - 1;
            out.columns(
                [IdColumn::Integers(&sources), IdColumn::Integers(&targets)],
                &[],
                false,
            );
            sources.clear();
            targets.clear();
        }
    }
    tally
}
