//! Node values in lines of text. The root cuts the chunks, and several processes and their threads
//! parse them.

use std::borrow::Cow;

use base::cluster::team::Team;
use base::error::{Result, counted};

use super::entries::{Entries, Take};
use super::roles::{LineForm, Purpose, Roles};
use super::text::bare;
use crate::collector::spanned;
use crate::plan::{Plan, Tally};
use crate::splitter::{self, RowParser, SplitRows};
use crate::table::decoration::is_decoration;
use crate::text::Text;
use crate::text::chunks::{Counting, TextChunk, TextChunks};
use crate::text::encoding::check_utf8;
use crate::text::records::{Delimiter, Fault, Records, count_lines};

const CHUNK_BYTES: usize = 1 << 17;

/// The chunks that a thread parses before all entries are passed on.
const CHUNKS_AT_ONCE: usize = 4;

/// Every process takes every entry, so more parsers than this would gain nothing.
const MOST_PARSERS: usize = 8;

/// Collective. Only the root has the `text`. Returns how the file was read.
pub fn read(
    team: &Team,
    name: &str,
    text: Option<Text>,
    plan: &Plan<Roles>,
    take: Take,
) -> Result<Vec<String>> {
    let cluster = &team.cluster;
    let at_once = CHUNKS_AT_ONCE * team.workers.engaged();
    let mut chunks = text
        .map(|text| TextChunks::new(text, plan.body, &plan.syntax, Counting::None, CHUNK_BYTES));
    let parse = |chunk: Result<TextChunk>| {
        let chunk = chunk?;
        parse_chunk(&chunk, plan).map_err(|fault| chunk.error(name, fault))
    };
    let mut comments = 0;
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
        let (lists, seen): (Vec<Entries>, Vec<u64>) =
            by_process.into_iter().flatten().collect::<Result<_>>()?;
        if lists.is_empty() {
            break;
        }
        take(&lists)?;
        comments += seen.iter().sum::<u64>();
    }
    let mut remarks = plan.remarks.clone();
    if comments > 0 {
        remarks.push(format!("{} skipped", counted(comments, "comment line")));
    }
    Ok(remarks)
}

/// The entries of a `chunk`, and how many comment lines it has.
fn parse_chunk(chunk: &TextChunk, plan: &Plan<Roles>) -> Result<(Entries, u64), Fault> {
    let delimiter = plan.syntax.delimiter;
    check_utf8(&chunk.bytes)?;
    let records = &mut Records::new(&chunk.bytes, &plan.syntax);
    let mut parser = LineReader {
        roles: &plan.layout,
        entries: Entries::default(),
        spans: Default::default(),
        integers: Vec::new(),
        values: Vec::new(),
    };
    let roles = &plan.layout;
    let has_plain_rows = roles.line_form == LineForm::Fields
        && roles.prefix.is_empty()
        && match roles.purpose {
            Purpose::Weights | Purpose::Scores => {
                roles.value.is_some() && delimiter != Delimiter::Byte(b'=')
            }
            Purpose::Labels | Purpose::Groups => roles.text != Some(roles.node),
            Purpose::Nodes { .. } | Purpose::Queries => false,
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
    Ok((entries, records.comments))
}

struct LineReader<'a> {
    roles: &'a Roles,
    entries: Entries,
    /// Where the nodes and the labels stand in the text.
    spans: [Vec<[u32; 2]>; 2],
    integers: Vec<u64>,
    values: Vec<f64>,
}

impl RowParser for LineReader<'_> {
    #[inline(always)]
    fn columns(&mut self, rows: &mut SplitRows, _: &mut Tally) {
        let roles = self.roles;
        let text = rows.text;
        let [nodes, labels] = &mut self.spans;
        let used = [roles.node, roles.value.or(roles.text).unwrap_or_default()];
        rows.require_filled_before(used[0].max(used[1]), &used);
        rows.names(roles.node, nodes);
        let has_integers = roles.value.is_some() && self.entries.nodes.is_numeric();
        if has_integers {
            rows.integers(roles.node, |_| None, &mut self.integers);
        }
        if roles.value.is_some() {
            rows.weights(used[1], roles.decimal, &mut self.values);
        } else {
            rows.names(used[1], labels);
            rows.set_aside(nodes, |span| may_be_no_row(roles, spanned(text, span)));
            if roles.purpose == Purpose::Groups {
                let is_plain =
                    |group| matches!(roles.groups.group(group), Ok(Some(Cow::Borrowed(_))));
                rows.set_aside(labels, |span| !is_plain(spanned(text, span)));
            }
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
        if is_no_row(self.roles, records)
            || (delimiter == Delimiter::Byte(b'=') && records.raw().starts_with(b"sum "))
        {
            return Ok(());
        }
        let width = records.fields.len();
        let field = |column| {
            let field = records.field(column).unwrap_or_default();
            match self.roles.line_form {
                LineForm::NodeAndRest if column == 1 && width > 2 => {
                    let mut parts = records.raw().splitn(2, u8::is_ascii_whitespace);
                    parts.nth(1).unwrap_or_default().trim_ascii()
                }
                LineForm::Tuples => bare(field, column, width),
                _ => field,
            }
        };
        let added = self
            .entries
            .add_row(self.roles, width, field, records.start as u64);
        added.map_err(|cause| records.fault(cause))
    }
}

/// Whether the current record is the header again, or a rule.
fn is_no_row(roles: &Roles, records: &Records) -> bool {
    records.fields.iter().map(AsRef::as_ref).eq(&roles.header) || is_decoration(records.raw())
}

/// Whether a record with this `node` could be no row, or could lack its node.
fn may_be_no_row(roles: &Roles, node: &[u8]) -> bool {
    let is_header = roles
        .header
        .get(roles.node)
        .is_some_and(|name| name == node);
    is_header
        || node.first().is_none_or(|first| {
            first.is_ascii_punctuation() && *first != b'/'
                || (roles.nodes_are_numbers && !first.is_ascii_digit())
        })
}
