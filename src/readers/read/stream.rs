//! Reading from front to back, for what cannot be read in ranges: compressed files, pipes, files
//! that some host lacks. A file's reader cuts it into pieces and deals them out.
//!
//! Text is several times as large as its packed edges, so it is parsed on its reader's host, and
//! only the edges cross the network. Once that host has had its fill, the others get pieces too,
//! compressed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::memory::least_limit;
use base::runtime::workers::Workers;
use base::storage::packing::Packing;

use crate::collector::Collector;
use crate::detect::input_file::InputFile;
use crate::plan::Tally;
use crate::text::chunks::TextChunk;

/// A host parses text of up to its memory over this before it deals to other hosts.
const SHARE_OF_MEMORY: u64 = 8;
/// A reader without helpers parses this many hands between two messages.
const LONE_HANDS: usize = 32;

/// Collective over `cluster`. The first processes read one of `inputs` each, and deal to the
/// others in turn. Returns the tally of this process's pieces, which are of the input
/// `process % inputs.len()`.
pub fn read(
    team: &Team,
    cluster: &Cluster,
    inputs: &[&InputFile],
    chunk_len: usize,
    collectors: &mut [Collector],
) -> Result<Tally> {
    let (workers, reader) = (&team.workers, cluster.process() % inputs.len());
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
    let is_near = |process: usize| team.machines.name(process) == team.machines.name(reader);
    let fill = match team.scratch.budget() {
        Some(_) => 0,
        None => least_limit().unwrap_or(u64::MAX) / SHARE_OF_MEMORY / inputs.len() as u64,
    };
    let (mut tally, mut drawn_bytes, mut is_full) = (Tally::default(), 0, false);
    loop {
        let helpers = (reader..cluster.size()).step_by(inputs.len()).skip(1);
        let helpers = Vec::from_iter(helpers.filter(|&helper| is_full || is_near(helper)));
        let (outcome, has_more) = if is_reader {
            // A reader deals to itself last, so the others parse while it is still reading.
            let mut failure = None;
            let mut chunks = chunks.by_ref().inspect(|chunk| {
                drawn_bytes += chunk.as_ref().map_or(0, |chunk| chunk.bytes.len() as u64)
            });
            for &helper in &helpers {
                let hand = chunks.by_ref().take(hand_len);
                let hand =
                    hand.filter_map(|chunk| chunk.map_err(|error| failure = Some(error)).ok());
                send_hand(team, helper, hand.collect(), !is_near(helper));
            }
            let mut left = hand_len * if helpers.is_empty() { LONE_HANDS } else { 1 };
            let hand = chunks.take(left).inspect(|_| left -= 1);
            (
                parse(
                    workers,
                    input,
                    failure.map(Err).into_iter().chain(hand),
                    collectors,
                ),
                left == 0,
            )
        } else if helpers.contains(&cluster.process()) {
            let hand = receive_hand(cluster, reader, !is_near(cluster.process()));
            (parse(workers, input, hand, collectors), false)
        } else {
            (Ok(Tally::default()), false)
        };

        // For the same reason, another process's error comes earlier in the file than its reader's.
        let (readers, others) = if is_reader {
            (outcome, Ok(Tally::default()))
        } else {
            (Ok(Tally::default()), outcome)
        };
        tally += cluster.agree(others)?;
        tally += cluster.agree(readers)?;
        let votes = [has_more, drawn_bytes > fill].map(i64::from);
        let [has_more, has_had_its_fill] = cluster.total_units([votes]).map(|votes| votes > 0);
        if !has_more {
            return Ok(tally);
        }
        is_full = has_had_its_fill;
    }
}

fn send_hand(team: &Team, helper: usize, hand: Vec<TextChunk>, is_far: bool) {
    let places = Vec::from_iter(hand.iter().map(|chunk| [chunk.first_line, chunk.position]));
    team.cluster.send(helper, &places);
    let packing = if is_far { Packing::Zstd } else { Packing::None };
    for bytes in team.workers.map(hand, |chunk| packing.pack(chunk.bytes)) {
        team.cluster.send(helper, &bytes);
    }
}

fn receive_hand(
    cluster: &Cluster,
    reader: usize,
    is_far: bool,
) -> impl Iterator<Item = Result<TextChunk>> + Send + use<> {
    let places: Vec<[u64; 2]> = cluster.receive(reader);
    let hand = Vec::from_iter(
        places
            .into_iter()
            .map(|place| (place, cluster.receive(reader))),
    );
    hand.into_iter()
        .map(move |([first_line, position], mut bytes): (_, Vec<u8>)| {
            if is_far {
                bytes = zstd::decode_all(&bytes[..]).expect("the reader compressed it");
            }
            Ok(TextChunk {
                bytes,
                first_line,
                position,
            })
        })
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
