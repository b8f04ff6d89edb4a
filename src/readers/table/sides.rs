//! Two kinds of node, whose ids may coincide. Each id gets its kind as a prefix.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use base::error::quoted;

use super::excerpt::{ColumnPair, Excerpt};
use super::words::are_two_kinds;
use crate::collector::{IdColumn, spanned};
use crate::text::numbers::integer;

#[derive(Clone, Serialize, Deserialize)]
pub struct Sides {
    /// The source's prefix and the target's, each with its colon.
    prefixes: [Vec<u8>; 2],
    /// One of Neo4j's id spaces on both sides needs no prefix, until another file has a second.
    pub is_in_use: bool,
}

impl Sides {
    pub fn unnamed() -> Self {
        Self {
            prefixes: [b"source:".into(), b"target:".into()],
            is_in_use: true,
        }
    }

    /// Those that the header declares as Neo4j does, or else those of a `bipartite` table.
    pub fn of(excerpt: &Excerpt, ends: ColumnPair, bipartite: bool) -> Option<Self> {
        let names = ends.map(|column| String::from_utf8_lossy(excerpt.name(column)));
        let id_space = |name: &str| Some(name.split_once("_ID(")?.1.strip_suffix(')')?.to_owned());
        let kinds = match names.each_ref().map(|name| id_space(name)) {
            [Some(source), Some(target)] if !bipartite || source != target => [source, target],
            _ if !bipartite => return None,
            _ if names[0] == names[1] || names.iter().any(|name| name.is_empty()) => {
                return Some(Self::unnamed());
            }
            _ => names.map(Cow::into_owned),
        };
        Some(Self {
            is_in_use: kinds[0] != kinds[1],
            prefixes: kinds.map(|kind| (kind + ":").into_bytes()),
        })
    }

    /// The prefixes, without their colons.
    pub fn kinds(&self) -> [String; 2] {
        self.prefixes
            .each_ref()
            .map(|prefix| String::from_utf8_lossy(&prefix[..prefix.len() - 1]).into())
    }

    pub fn describe(&self) -> Option<String> {
        let [source, target] = self.prefixes.each_ref().map(|prefix| quoted(prefix));
        self.is_in_use
            .then(|| format!("two kinds of node, whose ids begin with {source} and {target}"))
    }

    pub fn name<'a>(&self, end: usize, id: Cow<'a, [u8]>) -> Cow<'a, [u8]> {
        if self.is_in_use {
            [&self.prefixes[end][..], &id].concat().into()
        } else {
            id
        }
    }

    /// Gives `take` the columns with their prefixes.
    pub fn with_named(&self, ends: [IdColumn; 2], take: impl FnOnce([IdColumn; 2])) {
        if !self.is_in_use {
            return take(ends);
        }
        let mut text = Vec::new();
        let spans = [0, 1].map(|end| {
            let add = |row: usize| {
                let start = text.len() as u32;
                text.extend_from_slice(&self.prefixes[end]);
                match ends[end] {
                    IdColumn::Integers(values) => {
                        text.extend_from_slice(itoa::Buffer::new().format(values[row]).as_bytes())
                    }
                    IdColumn::Text(ids, spans) => text.extend_from_slice(spanned(ids, spans[row])),
                }
                [start, text.len() as u32]
            };
            Vec::from_iter((0..ends[end].len()).map(add))
        });
        take(spans.each_ref().map(|spans| IdColumn::Text(&text, spans)));
    }
}

/// What to say, if the header names two kinds of node whose ids coincide.
pub fn coincidence(excerpt: &Excerpt, ends @ [source, target]: ColumnPair) -> Option<String> {
    are_two_kinds(excerpt.name(source), excerpt.name(target)).then_some(())?;
    let range = |column| {
        Some([
            excerpt.cells(column).filter_map(integer).min()?,
            excerpt.cells(column).filter_map(integer).max()?,
        ])
    };
    let overlap = range(source)
        .zip(range(target))
        .is_some_and(|(one, other)| one[0] <= other[1] && other[0] <= one[1]);
    let sources: foldhash::HashSet<&[u8]> = excerpt.cells(source).collect();
    let [one, other] = ends.map(|column| excerpt.describe(column));
    let may_meet = overlap && !excerpt.complete;
    (may_meet || excerpt.cells(target).any(|id| sources.contains(id)))
        .then(|| format!("{one} and {other} have the same ids"))
}
