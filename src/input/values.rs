//! Files of `node value` rows: teleport weights, and scores to start from or to verify.

use std::io::BufReader;
use std::path::Path;

use serde::Deserialize;

use super::names::to_utf8;
use super::numbers::number;
use super::options::Decimal;
use super::plan::Layout;
use super::records::{Delimiter, Fault, Records, count_lines};
use super::stream::Chunks;
use super::table::list::{self, List, Purpose};
use super::text::Text;
use crate::error::{Error, Result, counted};

const CHUNK_BYTES: usize = 1 << 17;

#[derive(serde::Serialize, Deserialize)]
pub struct Entry {
    pub node: String,
    /// `None` where the table has no column of values.
    #[serde(rename = "score")]
    pub value: Option<f64>,
    /// 0 in a JSON file.
    #[serde(default)]
    pub line: u64,
}

/// What was found out about the file.
#[derive(Default)]
pub struct Reading {
    /// Names may have an apostrophe before them, to keep a spreadsheet from running them.
    pub is_csv: bool,
    pub remarks: Vec<String>,
}

/// Passes the file's entries to `take`, in batches.
pub fn read(
    path: &Path,
    decimal: Option<Decimal>,
    mut take: impl FnMut(Vec<Entry>, &Reading) -> Result<()>,
) -> Result<Reading> {
    let text = Text::open(path)?;
    let name = text.name.clone();
    let after_brace = text.buffer.trim_ascii_start().strip_prefix(b"{");
    if after_brace.is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\"")) {
        let reading = Reading::default();
        return take(read_json(text)?, &reading).map(|()| reading);
    }
    let plan = list::plan(&text, Purpose::Values, decimal).map_err(|fault| text.error(fault))?;
    let Layout::Nodes(list) = &plan.layout else { unreachable!("a list's plan has a list's layout") };
    let mut reading = Reading { is_csv: plan.syntax.delimiter == Delimiter::Byte(b','), remarks: plan.remarks.clone() };
    let (mut comments, mut recoded) = (0, false);
    for chunk in Chunks::new(text, &plan, CHUNK_BYTES) {
        let chunk = chunk?;
        let records = &mut Records::new(&chunk.text, &plan.syntax);
        // JUNG writes `node = score` lines, and then their sum.
        let has_sum = plan.syntax.delimiter == Delimiter::Byte(b'=');
        let entries = entries(list, &chunk.text, chunk.first_line, has_sum, records);
        take(entries.map_err(|fault| chunk.error(&name, fault))?, &reading)?;
        comments += records.comments;
        recoded |= str::from_utf8(&chunk.text).is_err();
    }
    reading.remarks.extend((comments > 0).then(|| format!("{} skipped", counted(comments, "comment line"))));
    reading.remarks.extend(recoded.then(|| "Windows-1252".into()));
    Ok(reading)
}

fn entries(list: &List, text: &[u8], mut line: u64, has_sum: bool, records: &mut Records) -> Result<Vec<Entry>, Fault> {
    let (mut entries, mut counted_to) = (Vec::new(), 0);
    while records.advance()? {
        line += count_lines(&text[std::mem::replace(&mut counted_to, records.start)..records.start]);
        let Some(node) = list.node_in(records)?.filter(|node| !(has_sum && node.starts_with(b"sum "))) else {
            continue;
        };
        let field = list.value.and_then(|column| records.field(column));
        let value = field.map(|field| number(field, list.decimal)).transpose().map_err(|cause| records.fault(cause))?;
        entries.push(Entry { node: to_utf8(node).into_owned(), value, line });
    }
    Ok(entries)
}

fn read_json(text: Text) -> Result<Vec<Entry>> {
    #[derive(Deserialize)]
    struct Output {
        scores: Vec<Entry>,
    }
    let name = text.name.clone();
    let output: serde_json::Result<Output> = serde_json::from_reader(BufReader::new(text.into_reader()));
    let advice = "give `node score` lines, or JSON as `mpirank rank -o FILE.json` writes it";
    output.map(|output| output.scores).map_err(|error| Error::in_file(name, format!("{error}; {advice}")))
}
