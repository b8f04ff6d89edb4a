//! Reading plain files in parallel: each process and thread parses byte ranges of its own.
//!
//! The ranges are read into a buffer that stays in the cache. Mapping the file takes twice as long.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use memchr::memchr;

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::runtime::progress;

use crate::collector::Collector;
use crate::detect::input_file::InputFile;
use crate::plan::Tally;
use crate::text::records::{Fault, count_lines};
use crate::text::{LONGEST_LINE, line_too_long};

const PAGE: usize = 4096;

/// A range of bytes in one file. Whoever has it parses the lines that begin there.
struct FileRange {
    input: usize,
    bytes: Range<u64>,
}

enum Trouble {
    /// The offset counts from the start of the file.
    Fault(Fault),
    Error(Error),
}

/// Collective. Parses this process's share of the `chosen` inputs, which are taken end to end.
///
/// A range may have begun inside a quoted field that holds a line break. If so, the range before
/// it ends inside that field, and this returns the input, which must then be streamed.
pub fn read(
    team: &Team,
    inputs: &[InputFile],
    chosen: &[usize],
    piece_len: usize,
    collectors: &mut [Collector],
    tallies: &mut [Tally],
) -> Result<Option<usize>> {
    let pieces = own_pieces(team, inputs, chosen, piece_len);
    let troubled = AtomicBool::new(false);
    let mut readers: Vec<_> = collectors
        .iter_mut()
        .map(|collector| (collector, Vec::new()))
        .collect();
    let untroubled = pieces.iter().take_while(|_| !troubled.load(Relaxed));
    let outcomes = team
        .workers
        .map_with(&mut readers, untroubled, |(collector, buffer), piece| {
            parse(&inputs[piece.input], &piece.bytes, buffer, collector)
                .inspect_err(|_| troubled.store(true, Relaxed))
        });

    let mut first_trouble = None;
    for (piece, outcome) in pieces.iter().zip(outcomes) {
        match outcome {
            Ok(tally) => tallies[piece.input] += tally,
            Err(trouble) => first_trouble = first_trouble.or(Some((piece.input, trouble))),
        }
    }
    // Shares lie in process order, so the first process in trouble has the earliest.
    let verdict = first_trouble.map(|trouble| match trouble {
        (input, Trouble::Fault(fault)) if fault.open_quote => Ok(input),
        (input, Trouble::Fault(fault)) => Err(locate(&inputs[input], fault)),
        (_, Trouble::Error(error)) => Err(error),
    });
    team.cluster.first(verdict).transpose()
}

fn own_pieces(
    team: &Team,
    inputs: &[InputFile],
    chosen: &[usize],
    piece_len: usize,
) -> Vec<FileRange> {
    let body = |input: usize| inputs[input].raw_body.unwrap_or(0)..inputs[input].len.unwrap_or(0);
    let share = team
        .cluster
        .even_share(chosen.iter().map(|&input| body(input).count() as u64).sum());
    let (mut pieces, mut before) = (Vec::new(), 0);
    for &input in chosen {
        let body = body(input);
        let position = |bound: u64| (body.start + bound.saturating_sub(before)).min(body.end);
        let (start, end) = (position(share.start), position(share.end));
        pieces.extend((start..end).step_by(piece_len).map(|at| FileRange {
            input,
            bytes: at..end.min(at + piece_len as u64),
        }));
        before += body.count() as u64;
    }
    pieces
}

fn parse(
    input: &InputFile,
    bytes: &Range<u64>,
    buffer: &mut Vec<u8>,
    out: &mut Collector,
) -> Result<Tally, Trouble> {
    let (start, lines) = load(input, bytes, buffer)?;
    let shifted = |fault: Fault| {
        Trouble::Fault(Fault {
            offset: start + fault.offset,
            ..fault
        })
    };
    let tally = input.parse(&buffer[lines], 0, out).map_err(shifted)?;
    progress::advance((bytes.end - bytes.start) as usize);
    out.end_chunk()
        .map(|()| tally.at(bytes.start))
        .map_err(Trouble::Error)
}

/// Reads the lines that begin in `bytes`. Returns their offset in the file, and where they lie in
/// `buffer`.
fn load(
    input: &InputFile,
    bytes: &Range<u64>,
    buffer: &mut Vec<u8>,
) -> Result<(usize, Range<usize>), Trouble> {
    let failure = |error: io::Error| Trouble::Error(Error::reading(input.name(), &error));
    let file = File::open(input.path()).map_err(failure)?;
    // The byte before the range shows whether a line begins with it.
    let is_first = Some(bytes.start) == input.raw_body;
    let origin = bytes.start as usize - usize::from(!is_first);
    let len = bytes.end as usize - origin;
    let available = input.len.unwrap_or(0) as usize - origin;
    // The text gets the position in a page that it has in the file. A few bytes further on, some
    // AMD processors copy it at a quarter of the speed.
    let skew = origin.wrapping_sub(buffer.as_ptr().addr()) % PAGE;
    let (mut filled, mut beyond) = (0, 1 << 10);
    loop {
        let wanted = available.min(len + beyond);
        buffer.resize(buffer.len().max(PAGE + wanted), 0);
        let text = &mut buffer[skew..][..wanted];
        file.read_exact_at(&mut text[filled..], (origin + filled) as u64)
            .map_err(failure)?;
        filled = wanted;
        let Some(start) = (if is_first {
            Some(0)
        } else {
            memchr(b'\n', &text[..len - 1]).map(|at| at + 1)
        }) else {
            return Ok((origin, 0..0));
        };
        let lines_to = |end| Ok((origin + start, skew + start..skew + end));
        match memchr(b'\n', &text[len - 1..]) {
            Some(at) => return lines_to(len + at),
            None if filled == available => return lines_to(filled),
            None if beyond >= LONGEST_LINE => {
                return Err(Trouble::Fault(Fault::new(
                    bytes.end as usize,
                    line_too_long(),
                )));
            }
            None => beyond *= 2,
        }
    }
}

/// Lines are counted only now, so that a good file pays nothing for its line numbers.
fn locate(input: &InputFile, fault: Fault) -> Error {
    let count = || -> io::Result<u64> {
        let mut before =
            BufReader::with_capacity(1 << 18, File::open(input.path())?.take(fault.offset as u64));
        let mut lines = 0;
        while let text @ [_, ..] = before.fill_buf()? {
            lines += count_lines(text);
            let len = text.len();
            before.consume(len);
        }
        Ok(lines)
    };
    count().map_or_else(
        |error| Error::reading(input.name(), &error),
        |lines| Error::at_line(input.name(), lines + 1, &fault.cause),
    )
}
