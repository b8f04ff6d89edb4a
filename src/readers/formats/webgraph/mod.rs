//! WebGraph's BV format (Boldi and Vigna, "The WebGraph framework I", 2004). A node's list copies
//! from the few before it, so one thread decodes the lists in order, and others take the edges.

mod bits;
mod lists;
mod properties;

use std::io;

use serde::{Deserialize, Serialize};

use base::error::setting::WEIGHTED;
use base::error::{Error, Result, counted};

use self::bits::Code;
use self::lists::ListDecoder;
use super::{Division, Parser, Pieces};
use crate::collector::{Collector, IdColumn};
use crate::files::{Location, paths, tree};
use crate::plan::{Plan, Tally};
use crate::text::Text;
use crate::text::chunks::TextChunk;
use crate::text::records::{Fault, Records, Syntax};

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
                format!("a WebGraph file has no weights; leave out {WEIGHTED}"),
            ));
        }
        // Each node takes at least one bit.
        if text.len_in_place().is_some_and(|len| graph.nodes > 8 * len) {
            let declared = counted(graph.nodes, "node");
            return Err(Error::in_file(
                &text.name,
                format!(
                    "the file is too short for the {declared} that its properties declare; \
                     fetch both again"
                ),
            ));
        }
        Ok(Plan::opaque(graph.clone(), "WebGraph").declaring(0..graph.nodes, graph.arcs))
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
            let run = run.map_err(|error| Error::reading(&name, &error))?;
            Ok(TextChunk::numbered(
                position,
                bytemuck::cast_slice(&run).into(),
            ))
        };
        let runs = ListDecoder::new(self, text, len.div_ceil(4));
        Ok(Box::new(runs.enumerate().map(piece)))
    }
}

/// Adds the edges of one run of [`ListDecoder`].
fn add_run(run: &[u8], out: &mut Collector) -> Tally {
    let mut words = run
        .chunks_exact(4)
        .map(|word| u64::from(bytemuck::pod_read_unaligned::<u32>(word)));
    let mut tally = Tally::default();
    let mut sources = Vec::new();
    let mut targets = Vec::new();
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
