//! Adjacency lists: each line has a node, then the nodes that it links to.

use serde::{Deserialize, Serialize};

use crate::input::collector::Collector;
use crate::input::plan::Tally;
use crate::input::text::records::{Fault, Records};

#[derive(Clone, Serialize, Deserialize)]
pub struct Adjacency {
    /// Lines read `node: target target`.
    pub colons: bool,
}

impl Adjacency {
    pub fn parse(&self, records: &mut Records, out: &mut Collector) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance()? {
            if out.is_weighted() {
                return Err(records.fault("an adjacency list has no weights; leave out --weighted"));
            }
            let first = &records.fields[0][..];
            let name = first.strip_suffix(b":").filter(|_| self.colons).unwrap_or(first);
            if name.is_empty() {
                return Err(records.fault("the line's first field is empty; it must name a node"));
            }
            let before = tally.entries;
            for target in records.fields[1..].iter().filter(|field| !field.is_empty()) {
                out.edge(name, target, 1.0, false);
                tally.entry(name, target);
            }
            if tally.entries == before {
                out.node(name);
            }
        }
        Ok(tally)
    }
}
