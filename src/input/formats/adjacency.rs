//! Adjacency lists: each line has a node, then the nodes that it links to.

use serde::{Deserialize, Serialize};

use crate::input::collector::Collector;
use crate::input::edge::Weight;
use crate::input::plan::Tally;
use crate::input::records::{Fault, Records};

#[derive(Clone, Serialize, Deserialize)]
pub struct Adjacency {
    /// Lines read `node: target target`.
    pub colons: bool,
}

impl Adjacency {
    pub fn parse<W: Weight>(&self, records: &mut Records, out: &mut Collector<W>) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance()? {
            if W::PRESENT {
                return Err(records.fault("an adjacency list has no weights; leave out --weighted"));
            }
            let first = &records.fields[0][..];
            let name = first.strip_suffix(b":").filter(|_| self.colons).unwrap_or(first);
            if name.is_empty() {
                return Err(records.fault("the line's first field is empty; it must name a node"));
            }
            let source = out.id(name);
            let before = tally.entries;
            for target in records.fields[1..].iter().filter(|field| !field.is_empty()) {
                let target = out.id(target);
                out.edge(source, target, W::new(1.0), false);
                tally.entries += 1;
            }
            if tally.entries == before {
                out.node(source);
            }
        }
        Ok(tally)
    }
}
