//! Reading from front to back, for what cannot be read in ranges: compressed files, pipes, files
//! that some host lacks. One reader cuts chunks of whole records and deals them out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use memchr::memchr;

use super::collector::Collector;
use super::edge::Weight;
use super::formats::pajek::Pajek;
use super::plan::{Layout, Plan, Tally};
use super::records::{Fault, Records, count_lines};
use super::sources::Source;
use super::text::{LONGEST_LINE, Text, line_too_long};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::runtime::workers::Workers;

pub struct Chunk {
    pub text: Vec<u8>,
    pub first_line: u64,
    first_record: u64,
}

impl Chunk {
    pub fn error(&self, file: &str, fault: Fault) -> Error {
        Error::at_line(file, self.first_line + count_lines(&self.text[..fault.offset]), fault.cause)
    }
}

/// The body of a text, in chunks of about `len` bytes. It ends after its first error.
pub struct Chunks<'a> {
    text: Option<Text>,
    plan: &'a Plan,
    len: usize,
    line: u64,
    record: u64,
}

impl<'a> Chunks<'a> {
    pub fn new(mut text: Text, plan: &'a Plan, len: usize) -> Self {
        let body = plan.body.min(text.buffer.len());
        let line = text.line_at(body);
        text.buffer.drain(..body);
        Self { text: Some(text), plan, len, line, record: 0 }
    }

    fn cut(&mut self, text: &mut Text) -> Result<Chunk> {
        let mut wanted = self.len;
        let end = loop {
            text.fill(wanted)?;
            if text.complete && text.buffer.len() <= wanted {
                break text.buffer.len();
            }
            match self.whole_records(&text.buffer[..wanted]) {
                0 if wanted >= LONGEST_LINE => return Err(Error::at_line(&text.name, self.line, line_too_long())),
                0 => wanted = LONGEST_LINE.min(2 * wanted),
                end => break end,
            }
        };
        let rest = text.buffer.split_off(end);
        let chunk =
            Chunk { text: std::mem::replace(&mut text.buffer, rest), first_line: self.line, first_record: self.record };
        self.line += count_lines(&chunk.text);
        if self.plan.counts_records() {
            let blanks_count = matches!(self.plan.layout, Layout::Metis(_));
            let mut records = Records::new(&chunk.text, &self.plan.syntax);
            while records.advance_or_blank().is_ok_and(|found| found) {
                self.record += u64::from(blanks_count || !records.fields.is_empty());
            }
        }
        Ok(chunk)
    }

    /// Where the last whole record in `text` ends.
    fn whole_records(&self, text: &[u8]) -> usize {
        let lines = &text[..memchr::memrchr(b'\n', text).map_or(0, |last| last + 1)];
        if self.plan.syntax.quotes && memchr(b'"', lines).is_some() {
            let mut records = Records::new(lines, &self.plan.syntax);
            loop {
                match records.advance() {
                    Ok(true) => {}
                    Err(fault) if fault.open_quote => return fault.offset,
                    _ => break,
                }
            }
        }
        lines.len()
    }
}

impl Iterator for Chunks<'_> {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Result<Chunk>> {
        let mut text = self.text.take().filter(|text| !(text.complete && text.buffer.is_empty()))?;
        Some(self.cut(&mut text).inspect(|_| self.text = Some(text)))
    }
}

/// Collective over `cluster`, whose root reads. Returns the tally of this process's chunks.
pub fn read<W: Weight>(
    cluster: &Cluster,
    workers: &Workers,
    source: &Source,
    chunk_len: usize,
    collectors: &mut [Collector<W>],
) -> Result<Tally> {
    let text = cluster.agree(cluster.is_root().then(|| source.open()).transpose())?;
    let mut chunks = text.map(|text| Chunks::new(text, &source.plan, chunk_len)).into_iter().flatten();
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
    cluster.send(peer, &hand.iter().map(|chunk| [chunk.first_line, chunk.first_record]).collect::<Vec<_>>());
    hand.iter().for_each(|chunk| cluster.send(peer, &chunk.text));
}

fn receive_hand(cluster: &Cluster) -> Vec<Chunk> {
    let with_text = |[first_line, first_record]: [u64; 2]| Chunk { text: cluster.receive(0), first_line, first_record };
    cluster.receive(0).into_iter().map(with_text).collect()
}

fn parse<W: Weight>(
    workers: &Workers,
    source: &Source,
    chunks: impl Iterator<Item = Result<Chunk>> + Send,
    collectors: &mut [Collector<W>],
) -> Result<Tally> {
    let failed = AtomicBool::new(false);
    let parse_one = |out: &mut Collector<W>, chunk: Chunk| {
        let tally = source
            .plan
            .parse(&chunk.text, chunk.first_record, out)
            .map_err(|fault| chunk.error(&source.name(), fault))?;
        out.end_chunk().map(|()| tally)
    };
    let outcomes = workers.map_with(collectors, chunks.take_while(|_| !failed.load(Relaxed)), |out, chunk| {
        chunk.and_then(|chunk| parse_one(out, chunk)).inspect_err(|_| failed.store(true, Relaxed))
    });
    let mut total = Tally::default();
    for outcome in outcomes {
        total += outcome?;
    }
    Ok(total)
}

/// Reads a whole Pajek file on the calling thread.
pub fn read_pajek<W: Weight>(
    source: &Source,
    use_labels: bool,
    chunk_len: usize,
    out: &mut Collector<W>,
) -> Result<Tally> {
    let mut pajek = Pajek::new(use_labels);
    let mut total = Tally::default();
    for chunk in Chunks::new(source.open()?, &source.plan, chunk_len) {
        let chunk = chunk?;
        total += pajek.parse(&chunk.text, out).map_err(|fault| chunk.error(&source.name(), fault))?;
        out.end_chunk()?;
    }
    pajek.finish(out).map(|()| total).map_err(|cause| Error::in_file(source.name(), cause))
}
