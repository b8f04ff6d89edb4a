//! Adjacency lists: each line has a node, then the nodes that it links to.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use base::error::setting::WEIGHTED;

use super::Parser;
use crate::collector::Collector;
use crate::plan::Tally;
use crate::table::sides::Sides;
use crate::text::records::{Fault, Records};

#[derive(Clone, Serialize, Deserialize)]
pub struct Adjacency {
    /// Lines read `node: target target`.
    pub colons: bool,
    pub sides: Option<Sides>,
}

impl Adjacency {
    fn id<'a>(&self, end: usize, field: &'a [u8]) -> Cow<'a, [u8]> {
        self.sides
            .as_ref()
            .map_or(field.into(), |sides| sides.name(end, field.into()))
    }
}

impl Parser for Adjacency {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance()? {
            if out.reads_weights {
                return Err(records.fault(format!(
                    "an adjacency list has no weights; leave out {WEIGHTED}"
                )));
            }
            let first = &records.fields[0][..];
            let name = first
                .strip_suffix(b":")
                .filter(|_| self.colons)
                .unwrap_or(first);
            if name.is_empty() {
                return Err(records.fault("the line's first field is empty; it must name a node"));
            }
            let (source, before) = (self.id(0, name), tally.entries);
            for target in records.fields[1..]
                .iter()
                .filter(|field| !field.is_empty())
                .map(|field| self.id(1, field))
            {
                out.edge(&source, &target, 1.0, self.sides.is_some());
                tally.entry(&source, &target);
            }
            if tally.entries == before {
                out.node(&source);
            }
        }
        Ok(tally)
    }
}
