//! METIS: a header `NODES EDGES [FMT [NCON]]`, then one line for each node, listing its neighbours.
//! Every edge stands on the lines of both its ends.

use serde::{Deserialize, Serialize};

use super::weight_in;
use crate::input::collector::Collector;
use crate::input::edge::Weight;
use crate::input::numbers::integer;
use crate::input::plan::{Layout, Plan, Tally, declared_count, node_number};
use crate::input::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct Metis {
    pub nodes: u64,
    /// How many numbers about the node itself (its size and weights) begin each line.
    node_values: usize,
    edge_weights: bool,
}

/// Nothing in a METIS file says that it is one. Its name must suggest it, or else its counts add up.
pub fn recognise(head: &[u8], complete: bool, named: bool) -> bool {
    let Ok(Plan { layout: Layout::Metis(metis), syntax, body, size, .. }) = plan(head, false) else {
        // Under this name, a header that claims too much is to be refused as such.
        return named
            && head
                .split(u8::is_ascii_whitespace)
                .next()
                .and_then(integer)
                .is_some_and(|nodes| nodes > crate::input::MOST_NODES);
    };
    if !named && !complete {
        return false;
    }
    let mut records = Records::new(&head[body..], &syntax);
    let mut widths = Vec::new();
    while records.advance_or_blank().is_ok_and(|found| found) {
        widths.push(records.fields.len());
    }
    let entries = widths.iter().map(|width| width.saturating_sub(metis.node_values) / metis.stride()).sum::<usize>();
    let last_filled = widths.iter().rposition(|&width| width > 0).map_or(0, |last| last + 1);
    let adds_up =
        size.entries == Some(entries as u64) && (last_filled..=widths.len()).contains(&(metis.nodes as usize));
    let ragged = widths[..last_filled].iter().any(|&width| width != widths[0]);
    if named {
        adds_up || ragged || widths.first().is_none_or(|width| !(2..=3).contains(width))
    } else {
        adds_up && ragged
    }
}

pub fn plan(head: &[u8], weighted: bool) -> Result<Plan, Fault> {
    let syntax = Syntax::words(b"%");
    let mut records = Records::new(head, &syntax);
    records.advance()?;
    let (nodes, edges) = (declared_count(&records, 0, "node")?, declared_count(&records, 1, "edge")?);
    let optional = |column, default| records.field(column).map_or(Some(default), integer);
    let (Some(flags @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111)), Some(node_weights @ ..=0xFFFF), None) =
        (optional(2, 0), optional(3, 1), records.field(4))
    else {
        return Err(records.fault("expected a METIS header `NODES EDGES [FMT [NCON]]`; correct it or --format"));
    };
    let node_values = (flags / 100 + flags / 10 % 10 * node_weights) as usize;
    let metis = Metis { nodes, node_values, edge_weights: flags % 10 == 1 };
    if weighted && !metis.edge_weights {
        return Err(records.fault("the METIS header declares no edge weights; leave out --weighted"));
    }
    Ok(Plan::new(Layout::Metis(metis), syntax.clone(), records.end, "METIS").declaring(nodes, edges.saturating_mul(2)))
}

impl Metis {
    /// How many numbers each neighbour takes.
    fn stride(&self) -> usize {
        1 + usize::from(self.edge_weights)
    }

    pub fn parse<W: Weight>(
        &self,
        first_record: u64,
        records: &mut Records,
        out: &mut Collector<W>,
    ) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance_or_blank()? {
            tally.records += 1;
            let (source, width) = (first_record + tally.records, records.fields.len());
            if source > self.nodes && width == 0 {
                continue;
            } else if source > self.nodes {
                return Err(records.fault(format!("the header declares only {} nodes; correct it", self.nodes)));
            } else if width.checked_sub(self.node_values).is_none_or(|rest| rest % self.stride() != 0) {
                return Err(records.fault("the line lacks a weight that the header calls for; correct either"));
            }
            for column in (self.node_values..width).step_by(self.stride()) {
                let target = node_number(records, column, self.nodes)?;
                out.edge(source as u32, target, weight_in(records, column + 1, None)?, false);
                tally.entries += 1;
            }
            tally.ignored += u64::from(self.node_values > 0 || self.edge_weights && !W::PRESENT);
        }
        Ok(tally)
    }
}
