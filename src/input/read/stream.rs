//! Reading from front to back, for what cannot be read in ranges: compressed files, pipes, files
//! that some host lacks. One reader cuts chunks of whole records and deals them out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::input::collector::Collector;
use crate::input::detect::layout;
use crate::input::detect::layout::{Division, Layout};
use crate::input::detect::sources::Source;
use crate::input::formats::pajek::Pajek;
use crate::input::formats::parquet::Store;
use crate::input::formats::webgraph;
use crate::input::formats::webgraph::Lists;
use crate::input::options::ReadOptions;
use crate::input::plan::Tally;
use crate::input::text::chunks::{Chunk, Chunks, Counting};
use crate::runtime::workers::Workers;

type Pieces<'a> = Box<dyn Iterator<Item = Result<Chunk>> + Send + 'a>;

/// The source's chunks, of about `len` bytes where the format leaves the choice.
fn cut(source: &Source, len: usize) -> Result<Pieces<'_>> {
    let (mut text, plan) = (source.open()?, &source.plan);
    let numbered = |(position, bytes): (usize, Result<Vec<u8>>)| {
        Ok(Chunk { bytes: bytes?, first_line: position as u64, position: position as u64 })
    };
    let counting = match &plan.layout {
        Layout::Parquet(parquet) => {
            let store = Store::of(&mut text)?;
            let extract =
                move |group| parquet.extract(&store, group).map_err(|cause| Error::in_file(source.name(), cause));
            return Ok(Box::new((0..parquet.footer.groups()).map(extract).enumerate().map(numbered)));
        }
        Layout::WebGraph(graph) => {
            let as_bytes = |run: std::io::Result<Vec<u32>>| {
                run.map(|run| bytemuck::cast_slice(&run).to_vec())
                    .map_err(|error| Error::reading(source.name(), &error))
            };
            return Ok(Box::new(Lists::new(graph, text, len.div_ceil(4)).map(as_bytes).enumerate().map(numbered)));
        }
        Layout::Metis(_) => Counting::BlankToo,
        layout if layout.division() == Division::Counted => Counting::Filled,
        _ => Counting::None,
    };
    Ok(Box::new(Chunks::new(text, plan.body, &plan.syntax, counting, len)))
}

fn parse_chunk(source: &Source, chunk: Chunk, out: &mut Collector) -> Result<Tally> {
    let first_line = chunk.first_line;
    let tally = match &source.plan.layout {
        Layout::Parquet(parquet) => parquet
            .parse_extract(chunk.bytes, chunk.position as usize, out)
            .map_err(|cause| Error::in_file(source.name(), cause))?,
        Layout::WebGraph(_) => webgraph::parse(&chunk.bytes, out),
        _ => layout::parse(&source.plan, &chunk.bytes, chunk.position, out)
            .map_err(|fault| chunk.error(&source.name(), fault))?,
    };
    out.end_chunk().map(|()| tally.at(first_line))
}

/// Collective over `cluster`, whose root reads. Returns the tally of this process's chunks.
pub fn read(
    cluster: &Cluster,
    workers: &Workers,
    source: &Source,
    chunk_len: usize,
    collectors: &mut [Collector],
) -> Result<Tally> {
    let mut chunks =
        cluster.agree(cluster.is_root().then(|| cut(source, chunk_len)).transpose())?.into_iter().flatten();
    if cluster.size() == 1 {
        return parse(workers, source, chunks, collectors);
    }
    let hand_len = 2 * cluster.max(collectors.len());
    let mut tally = Tally::default();
    loop {
        // The root deals to itself last, so the others parse while it is still reading.
        let mut failure = None;
        let mut draw = || -> Vec<Chunk> {
            chunks
                .by_ref()
                .take(hand_len)
                .filter_map(|chunk| chunk.map_err(|error| failure = Some(error)).ok())
                .collect()
        };
        let hand = if cluster.is_root() {
            (1..cluster.size()).for_each(|peer| send_hand(cluster, peer, &draw()));
            draw()
        } else {
            receive_hand(cluster)
        };
        let is_last = cluster.is_root() && hand.len() < hand_len;
        let outcome = parse(workers, source, hand.into_iter().map(Ok).chain(failure.map(Err)), collectors);
        // For the same reason, another process's error comes earlier in the file than the root's.
        let (roots, others) =
            if cluster.is_root() { (outcome, Ok(Tally::default())) } else { (Ok(Tally::default()), outcome) };
        tally += cluster.agree(others)?;
        tally += cluster.agree(roots)?;
        if cluster.any(is_last) {
            return Ok(tally);
        }
    }
}

fn send_hand(cluster: &Cluster, peer: usize, hand: &[Chunk]) {
    cluster.send(peer, &hand.iter().map(|chunk| [chunk.first_line, chunk.position]).collect::<Vec<_>>());
    hand.iter().for_each(|chunk| cluster.send(peer, &chunk.bytes));
}

fn receive_hand(cluster: &Cluster) -> Vec<Chunk> {
    let with_text = |[first_line, position]: [u64; 2]| Chunk { bytes: cluster.receive(0), first_line, position };
    cluster.receive(0).into_iter().map(with_text).collect()
}

fn parse(
    workers: &Workers,
    source: &Source,
    chunks: impl Iterator<Item = Result<Chunk>> + Send,
    collectors: &mut [Collector],
) -> Result<Tally> {
    let failed = AtomicBool::new(false);
    let outcomes = workers.pipeline(collectors, chunks.take_while(|_| !failed.load(Relaxed)), |out, chunk| {
        chunk.and_then(|chunk| parse_chunk(source, chunk, out)).inspect_err(|_| failed.store(true, Relaxed))
    });
    outcomes.into_iter().sum()
}

/// Reads a source that cannot be divided, on the calling thread.
pub fn read_whole(
    team: &Team,
    source: &Source,
    options: &ReadOptions,
    chunk_len: usize,
    out: &mut Collector,
) -> Result<Tally> {
    if let Layout::Document(language) = source.plan.layout {
        return language.read(team, source.open()?, options, out);
    }
    let (mut pajek, mut total) = (Pajek::new(!options.no_labels), Tally::default());
    for chunk in cut(source, chunk_len)? {
        let chunk = chunk?;
        let parsed = pajek
            .parse(&chunk.bytes, out)
            .and_then(|tally| Ok(Tally { recoded: layout::check_recoded(&chunk.bytes, out)?, ..tally }));
        total += parsed.map_err(|fault| chunk.error(&source.name(), fault))?;
        out.end_chunk()?;
    }
    pajek.finish(out).map(|()| total).map_err(|cause| Error::in_file(source.name(), cause))
}
