//! Rows of a node with a value or a text, column by column.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use base::cluster::plain;
use base::error::setting::SKIP_MISSING;
use base::error::{Result, quoted};
use base::ids::{Ids, Names};

use super::roles::{Purpose, Roles};
use crate::text::encoding::check_utf8;
use crate::text::numbers::{is_missing_word, number};

/// Stands for a row without a value. No text reads as this NaN.
const NO_VALUE: u64 = u64::MAX;

#[derive(Serialize, Deserialize)]
pub struct Entries {
    pub nodes: Ids,
    #[serde(with = "plain")]
    values: Vec<u64>,
    /// The queries or the labels. Empty as long as no row has one.
    texts: Names,
    /// 0 where the file has no lines.
    #[serde(with = "plain")]
    pub(super) lines: Vec<u64>,
    /// Whether a name may have an apostrophe before it, as in a CSV file.
    pub may_be_guarded: bool,
}

/// One row of [`Entries`].
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    entries: &'a Entries,
    row: usize,
}

/// Collective. Takes the next entries, which are the same on every process.
pub type Take<'a> = &'a mut dyn FnMut(&[Entries]) -> Result<()>;

/// What one of our own score tables says of itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Accuracy {
    pub error_bound: f64,
    /// The nodes of the graph. The table may have fewer rows.
    pub nodes: u64,
    /// Of the rows. Other tools keep these facts when they change the scores.
    #[serde(default)]
    pub checksum: u64,
}

impl Accuracy {
    /// Under which it stands, as JSON, in the metadata of a Parquet file.
    pub const KEY: &str = "mpirank";

    /// The hashes of some rows' `ids` and `scores`, added up, so that their order does not matter.
    pub fn hash_rows(ids: &Ids, scores: &[f64]) -> u64 {
        let mut digits = itoa::Buffer::new();
        let hash = |(at, score): (usize, &f64)| {
            xxh3_64_with_seed(ids.text(at, &mut digits), score.to_bits())
        };
        scores
            .iter()
            .enumerate()
            .map(hash)
            .fold(0, u64::wrapping_add)
    }

    /// From the `hashes` of all rows. It fits a JSON number.
    pub fn checksum(hashes: u64) -> u64 {
        hashes >> 11
    }
}

impl Default for Entries {
    fn default() -> Self {
        Self {
            nodes: Ids::empty(true),
            values: Vec::new(),
            texts: Names::default(),
            lines: Vec::new(),
            may_be_guarded: false,
        }
    }
}

impl Entries {
    /// The rows of a list of `nodes`.
    pub fn of_nodes(nodes: &[String]) -> Self {
        let mut entries = Self::default();
        nodes
            .iter()
            .for_each(|node| entries.push(node.as_bytes(), None, b"", 0));
        entries
    }

    /// The rows of some nodes and their values.
    pub fn of_pairs(pairs: &[(String, f64)]) -> Self {
        let mut entries = Self::default();
        for (node, value) in pairs.iter() {
            entries.push(node.as_bytes(), Some(*value), b"", 0);
        }
        entries
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The node and the text are UTF-8.
    #[inline]
    pub fn push(&mut self, node: &[u8], value: Option<f64>, text: &[u8], line: u64) {
        if !text.is_empty() {
            self.texts
                .ends
                .resize(self.values.len(), self.texts.bytes.len() as u64);
            self.texts.push(text);
        }
        self.nodes.push(node);
        self.values.push(value.map_or(NO_VALUE, |value| {
            if value.is_nan() { f64::NAN } else { value }.to_bits()
        }));
        self.lines.push(line);
    }

    /// Adds a row of `width` fields, unless it lacks one and such rows are left out.
    pub(super) fn add_row<'a>(
        &mut self,
        roles: &Roles,
        width: usize,
        field: impl Fn(usize) -> &'a [u8],
        line: u64,
    ) -> Result<(), String> {
        let node = field(if roles.purpose == Purpose::Queries && width == 1 {
            0
        } else {
            roles.node
        });
        let mut text = Cow::from(roles.text.map_or(&[][..], &field));
        if check_utf8(node).and(check_utf8(&text)).is_err() {
            return Err("the row is not UTF-8; cast binary columns to text".into());
        }
        let refusal = |lack: String| {
            if roles.skip_missing {
                Ok(())
            } else {
                Err(format!(
                    "{lack}; correct it, or give {SKIP_MISSING} to leave out such rows"
                ))
            }
        };
        if node.is_empty() {
            return refusal("the row names no node".into());
        }
        if roles.nodes_are_numbers && is_missing_word(node) {
            return refusal(format!(
                "the node is {}, which among numbers marks a missing value",
                quoted(node)
            ));
        }
        if let (Purpose::Groups, Some(column)) = (roles.purpose, roles.text) {
            text = match (roles.groups.group(field(column))?, field(column)) {
                (Some(group), _) => group,
                (None, b"") => return refusal(format!("{} has no group", quoted(node))),
                (None, mark) => {
                    return refusal(format!(
                        "{} has no group, but {} in its place",
                        quoted(node),
                        quoted(mark)
                    ));
                }
            };
        }
        let value = roles.value.map(field).filter(|value| !value.is_empty());
        let node = match node.starts_with(&roles.prefix) {
            true => Cow::from(node),
            false => [
                &roles.prefix,
                node.strip_suffix(b".0")
                    .filter(|_| roles.nodes_are_numbers)
                    .unwrap_or(node),
            ]
            .concat()
            .into(),
        };
        self.push(
            &node,
            value
                .map(|value| number(value, roles.decimal))
                .transpose()?,
            &text,
            line,
        );
        Ok(())
    }

    /// For a list whose nodes are all integers so far, and finite values.
    #[inline(always)]
    pub(super) fn extend_integers(
        &mut self,
        nodes: &[u64],
        values: &[f64],
        lines: impl Iterator<Item = u64>,
    ) {
        if let Ids::Integers(own) = &mut self.nodes {
            own.extend_from_slice(nodes);
            self.values.extend_from_slice(bytemuck::cast_slice(values));
            self.lines.extend(lines);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.len()).map(|row| Entry { entries: self, row })
    }

    /// The same rows, in the order of their `lines`.
    pub(super) fn sorted(self) -> Self {
        if self.lines.is_sorted() {
            return self;
        }
        let mut rows = Vec::from_iter(self.iter());
        let mut sorted = Self::default();
        rows.sort_by_key(|entry| entry.line());
        for entry in rows.iter() {
            sorted.push(
                entry.node().as_bytes(),
                entry.value(),
                entry.text(),
                entry.line(),
            );
        }
        sorted
    }
}

impl<'a> Entry<'a> {
    pub fn node(self) -> String {
        self.entries.nodes.get(self.row).to_string()
    }

    /// For a message.
    pub fn quoted_node(self) -> String {
        quoted(self.node().as_bytes())
    }

    #[inline]
    pub fn value(self) -> Option<f64> {
        Some(self.entries.values[self.row])
            .filter(|&bits| bits != NO_VALUE)
            .map(f64::from_bits)
    }

    pub fn text(self) -> &'a [u8] {
        if self.row < self.entries.texts.len() {
            self.entries.texts.get(self.row)
        } else {
            b""
        }
    }

    pub fn line(self) -> u64 {
        self.entries.lines[self.row]
    }
}
