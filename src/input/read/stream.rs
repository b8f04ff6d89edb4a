//! Reading from front to back, for what cannot be read in ranges: compressed files, pipes, files
//! that some host lacks. A file's reader cuts it into pieces and deals them out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::input::collector::Collector;
use crate::input::detect::input_file::InputFile;
use crate::input::plan::Tally;
use crate::input::text::chunks::TextChunk;
use crate::runtime::workers::Workers;

/// Collective over `cluster`. The first processes read one of `inputs` each, and deal to the
/// others in turn. Returns the tally of this process's pieces, which are of the input
/// `process % inputs.len()`.
pub fn read(
    cluster: &Cluster,
    workers: &Workers,
    inputs: &[&InputFile],
    chunk_len: usize,
    collectors: &mut [Collector],
) -> Result<Tally> {
    let reader = cluster.process() % inputs.len();
    let input = inputs[reader];
    let is_reader = reader == cluster.process();
    let mut chunks = cluster
        .agree(is_reader.then(|| input.cut(chunk_len)).transpose())?
        .into_iter()
        .flatten();
    if cluster.size() == 1 {
        return parse(workers, input, chunks, collectors);
    }
    let hand_len = 2 * cluster.max(collectors.len());
    let mut tally = Tally::default();
    loop {
        // A reader deals to itself last, so the others parse while it is still reading.
        let mut failure = None;
        let mut draw = || -> Vec<TextChunk> {
            chunks
                .by_ref()
                .take(hand_len)
                .filter_map(|chunk| chunk.map_err(|error| failure = Some(error)).ok())
                .collect()
        };
        let hand = if is_reader {
            (reader..cluster.size())
                .step_by(inputs.len())
                .skip(1)
                .for_each(|peer| send_hand(cluster, peer, &draw()));
            draw()
        } else {
            receive_hand(cluster, reader)
        };
        let has_more = is_reader && hand.len() == hand_len;
        let outcome = parse(
            workers,
            input,
            hand.into_iter().map(Ok).chain(failure.map(Err)),
            collectors,
        );
        // For the same reason, another process's error comes earlier in the file than its reader's.
        let (readers, others) = if is_reader {
            (outcome, Ok(Tally::default()))
        } else {
            (Ok(Tally::default()), outcome)
        };
        tally += cluster.agree(others)?;
        tally += cluster.agree(readers)?;
        if !cluster.any(has_more) {
            return Ok(tally);
        }
    }
}

fn send_hand(cluster: &Cluster, peer: usize, hand: &[TextChunk]) {
    cluster.send(
        peer,
        &hand
            .iter()
            .map(|chunk| [chunk.first_line, chunk.position])
            .collect::<Vec<_>>(),
    );
    for chunk in hand.iter() {
        cluster.send(peer, &chunk.bytes);
    }
}

fn receive_hand(cluster: &Cluster, reader: usize) -> Vec<TextChunk> {
    let with_text = |[first_line, position]: [u64; 2]| TextChunk {
        bytes: cluster.receive(reader),
        first_line,
        position,
    };
    cluster.receive(reader).into_iter().map(with_text).collect()
}

fn parse(
    workers: &Workers,
    input: &InputFile,
    chunks: impl Iterator<Item = Result<TextChunk>> + Send,
    collectors: &mut [Collector],
) -> Result<Tally> {
    let failed = AtomicBool::new(false);
    let parse_chunk = |chunk: TextChunk, out: &mut Collector| {
        let tally = input
            .parse(&chunk.bytes, chunk.position, out)
            .map_err(|fault| input.error_in(&chunk, fault))?;
        out.end_chunk().map(|()| tally.at(chunk.first_line))
    };
    let outcomes = workers.pipeline(
        collectors,
        chunks.take_while(|_| !failed.load(Relaxed)),
        |out, chunk| {
            chunk
                .and_then(|chunk| parse_chunk(chunk, out))
                .inspect_err(|_| failed.store(true, Relaxed))
        },
    );
    outcomes.into_iter().sum()
}
