//! Node values in lines of text. The root cuts the chunks, and several processes and their threads
//! parse them.

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::{Result, counted};

use super::entries::{Entries, Take};
use crate::collector::spanned;
use crate::formats::list::{List, Purpose};
use crate::plan::{Plan, Tally};
use crate::splitter::{self, RowParser, SplitRows};
use crate::text::Text;
use crate::text::chunks::{Counting, TextChunk, TextChunks};
use crate::text::encoding::check_utf8;
use crate::text::records::{Delimiter, Fault, Records, count_lines};

const CHUNK_BYTES: usize = 1 << 17;

/// The chunks that a thread parses before all entries are passed on.
const CHUNKS_AT_ONCE: usize = 4;

/// Every process takes every entry, so more parsers than this would gain nothing.
const MOST_PARSERS: usize = 8;

/// What a parser met beside the entries.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Seen {
    comments: u64,
    without_value: u64,
}

/// Collective. Only the root has the `text`. Returns how the file was read.
pub fn read(
    team: &Team,
    name: &str,
    text: Option<Text>,
    plan: &Plan<List>,
    purpose: Purpose,
    take: Take,
) -> Result<Vec<String>> {
    let cluster = &team.cluster;
    let at_once = CHUNKS_AT_ONCE * team.workers.engaged();
    let mut chunks = text
        .map(|text| TextChunks::new(text, plan.body, &plan.syntax, Counting::None, CHUNK_BYTES));
    let parse = |chunk: Result<TextChunk>| {
        let chunk = chunk?;
        parse_chunk(&chunk, plan, purpose).map_err(|fault| chunk.error(name, fault))
    };
    let (mut rows, mut total) = (0, Seen::default());
    loop {
        // The root's own chunks come last, so that it cuts them while the others are at work.
        let helpers = 1..cluster.size().min(MOST_PARSERS);
        let parsed = match &mut chunks {
            Some(chunks) => {
                for helper in helpers {
                    cluster.send_message(helper, &Vec::from_iter(chunks.by_ref().take(at_once)));
                }
                team.workers.map(chunks.by_ref().take(at_once), parse)
            }
            None if helpers.contains(&cluster.process()) => team
                .workers
                .map(cluster.receive_message::<Vec<_>>(0), parse),
            None => Vec::new(),
        };
        let mut by_process = cluster.all_gather_owned(parsed);
        by_process.rotate_left(1);
        let (lists, seen): (Vec<Entries>, Vec<Seen>) =
            by_process.into_iter().flatten().collect::<Result<_>>()?;
        if lists.is_empty() {
            break;
        }
        take(&lists)?;
        rows += lists
            .iter()
            .map(|entries| entries.len() as u64)
            .sum::<u64>();
        for seen in seen {
            total.comments += seen.comments;
            total.without_value += seen.without_value;
        }
    }

    let mut remarks = plan.remarks.clone();
    if total.comments > 0 {
        remarks.push(format!(
            "{} skipped",
            counted(total.comments, "comment line")
        ));
    }
    if (1..rows).contains(&total.without_value) {
        remarks.push(format!(
            "{} without a weight counted as 1",
            counted(total.without_value, "row")
        ));
    }
    Ok(remarks)
}

fn parse_chunk(
    chunk: &TextChunk,
    plan: &Plan<List>,
    purpose: Purpose,
) -> Result<(Entries, Seen), Fault> {
    let delimiter = plan.syntax.delimiter;
    check_utf8(&chunk.bytes)?;
    let records = &mut Records::new(&chunk.bytes, &plan.syntax);
    let mut parser = LineReader {
        list: &plan.layout,
        purpose,
        entries: Entries::default(),
        spans: Default::default(),
        integers: Vec::new(),
        values: Vec::new(),
    };
    let has_plain_rows = match purpose {
        Purpose::Values => plan.layout.value.is_some() && delimiter != Delimiter::Byte(b'='),
        Purpose::Labels | Purpose::Groups => matches!(delimiter, Delimiter::Byte(_)),
        _ => false,
    };
    if has_plain_rows {
        splitter::parse(records, &mut parser)?;
    }
    while records.advance()? {
        parser.record(records, &mut Tally::default())?;
    }

    // So far, each row's line is its offset.
    let mut entries = parser.entries.sorted();
    if count_lines(&chunk.bytes) == entries.len() as u64 && chunk.bytes.ends_with(b"\n") {
        for (line, number) in entries.lines.iter_mut().zip(chunk.first_line..) {
            *line = number;
        }
    } else {
        let (mut number, mut counted_to) = (chunk.first_line, 0);
        for line in &mut entries.lines {
            number += count_lines(&chunk.bytes[counted_to..*line as usize]);
            (counted_to, *line) = (*line as usize, number);
        }
    }
    entries.may_be_guarded = delimiter == Delimiter::Byte(b',');
    let without_value = entries
        .iter()
        .filter(|entry| entry.value().is_none())
        .count() as u64;
    Ok((
        entries,
        Seen {
            comments: records.comments,
            without_value,
        },
    ))
}

struct LineReader<'a> {
    list: &'a List,
    purpose: Purpose,
    entries: Entries,
    /// Of the nodes and of the labels.
    spans: [Vec<[u32; 2]>; 2],
    integers: Vec<u64>,
    values: Vec<f64>,
}

impl RowParser for LineReader<'_> {
    #[inline(always)]
    fn columns(&mut self, rows: &mut SplitRows, _: &mut Tally) {
        let list = self.list;
        let text = rows.text;
        let [nodes, labels] = &mut self.spans;
        let used = [list.node, list.value.or(list.text).unwrap_or_default()];
        rows.require_filled_before(used[0].max(used[1]), &used);
        rows.names(list.node, nodes);
        let has_integers = list.value.is_some() && self.entries.nodes.is_numeric();
        if has_integers {
            rows.integers(list.node, |_| None, &mut self.integers);
        }
        if list.value.is_some() {
            rows.weights(used[1], list.decimal, &mut self.values);
        } else {
            rows.names(used[1], labels);
            rows.set_aside(nodes, |span| list.may_be_no_row(spanned(text, span)));
        }
        rows.keep(nodes);
        rows.keep(labels);
        rows.keep(&mut self.values);
        if has_integers {
            rows.keep(&mut self.integers);
            return self.entries.extend_integers(
                &self.integers,
                &self.values,
                nodes.iter().map(|node| node[0].into()),
            );
        }
        for (row, &node) in nodes.iter().enumerate() {
            let label = labels.get(row).map_or(&[][..], |&span| spanned(text, span));
            self.entries.push(
                spanned(text, node),
                self.values.get(row).copied(),
                label,
                node[0].into(),
            );
        }
    }

    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault> {
        tally.first_edge.get_or_insert_default();
        let delimiter = records.syntax.delimiter;
        // JUNG writes `node = score` lines, and then their sum.
        if self.list.is_no_row(records)
            || (delimiter == Delimiter::Byte(b'=') && records.raw().starts_with(b"sum "))
        {
            return Ok(());
        }
        let field = |column| match records.fields.len() {
            // Between blanks, a label is the rest of its line.
            3.. if matches!(self.purpose, Purpose::Labels | Purpose::Groups)
                && column == 1
                && delimiter == Delimiter::Blanks =>
            {
                records
                    .raw()
                    .trim_ascii()
                    .splitn(2, u8::is_ascii_whitespace)
                    .nth(1)
                    .unwrap_or_default()
                    .trim_ascii()
            }
            _ => records.field(column).unwrap_or_default(),
        };
        self.entries
            .add_row(
                self.list,
                self.purpose,
                records.fields.len(),
                field,
                records.start as u64,
            )
            .map_err(|cause| records.fault(cause))
    }
}
