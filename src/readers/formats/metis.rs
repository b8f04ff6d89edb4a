//! METIS: a header `NODES EDGES [FMT [NCON]]`, then one line for each node, listing its neighbours.
//! Every edge stands on the lines of both its ends.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use base::error::counted;
use base::error::setting::{FORMAT, WEIGHTED};

use super::{Division, Parser};
use crate::collector::Collector;
use crate::plan::{Plan, Tally, declared_count, node_number, weight_in};
use crate::text::chunks::Counting;
use crate::text::numbers::integer;
use crate::text::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct Metis {
    nodes: u64,
    edges: u64,
    /// How many numbers about the node itself (its size and weights) begin each line.
    node_values: usize,
    edge_weights: bool,
}

/// Nothing in a METIS file says that it is one. Its name must suggest it, or else its counts add
/// up, or its lists mirror each other as those of an edge list would not.
pub fn recognise(head: &[u8], complete: bool, named: bool) -> bool {
    let Ok(plan) = plan(head, false) else {
        // A file that is named as METIS stays METIS even if its header claims too much, so that the
        // refusal says that.
        let nodes = head.split(u8::is_ascii_whitespace).next().and_then(integer);
        return named && nodes.is_some_and(|nodes| nodes > base::parsed::MOST_NODES);
    };
    let lines = FirstLines::read(head, &plan, complete);
    let (metis, widths) = (&plan.layout, &lines.widths);
    let count_entries = |width: &usize| width.saturating_sub(metis.node_values) / metis.stride();
    let entries = widths.iter().map(count_entries).sum::<usize>() as u64;
    let filled = widths
        .iter()
        .rposition(|&width| width > 0)
        .map_or(0, |last| last + 1);

    let adds_up = lines.are_nodes
        && plan.size.entries == Some(entries)
        && (filled..=widths.len()).contains(&(metis.nodes as usize));
    // Lines as long as these would list the declared edges.
    let is_in_proportion = |declared: u64| {
        u128::from(declared) * widths.len() as u128 == u128::from(entries) * u128::from(metis.nodes)
    };
    let would_add_up =
        lines.are_nodes && !complete && plan.size.entries.is_some_and(is_in_proportion);
    let is_mirrored = lines.are_nodes
        && lines.in_sight().count() >= 6
        && lines.in_sight().all(|(node, neighbour)| node != neighbour)
        && lines.are_mutual();
    let is_ragged = widths[..filled].iter().any(|&width| width != widths[0]);
    let is_unlike_edges = is_ragged || !matches!(widths.first(), Some(2 | 3));
    if named {
        adds_up || would_add_up || is_mirrored || is_unlike_edges
    } else {
        (adds_up && (is_ragged || is_mirrored))
            || (!complete && is_mirrored)
            || (would_add_up && lines.are_mutual())
    }
}

/// The first lines of a file, read as METIS's lists.
struct FirstLines {
    widths: Vec<usize>,
    links: foldhash::HashSet<(u64, u64)>,
    /// Each neighbour is one of the declared nodes.
    are_nodes: bool,
}

impl FirstLines {
    fn read(head: &[u8], plan: &Plan<Metis>, complete: bool) -> Self {
        let metis = &plan.layout;
        let mut records = Records::new(&head[plan.body..], &plan.syntax);
        let mut lines = Self {
            widths: Vec::new(),
            links: Default::default(),
            are_nodes: true,
        };
        let most = if complete { 1 << 21 } else { 2000 };
        while lines.are_nodes
            && lines.widths.len() < most
            && records.advance_or_blank().is_ok_and(|found| found)
        {
            lines.widths.push(records.fields.len());
            let node = lines.widths.len() as u64;
            for column in (metis.node_values..records.fields.len()).step_by(metis.stride()) {
                match node_number(&records, column, metis.nodes) {
                    Ok(neighbour) => _ = lines.links.insert((node, neighbour)),
                    Err(_) => lines.are_nodes = false,
                }
            }
        }
        lines
    }

    /// The links to nodes whose own lines were read.
    fn in_sight(&self) -> impl Iterator<Item = (u64, u64)> {
        let last = self.widths.len() as u64;
        self.links
            .iter()
            .copied()
            .filter(move |link| link.1 <= last)
    }

    fn are_mutual(&self) -> bool {
        self.in_sight()
            .all(|(node, neighbour)| self.links.contains(&(neighbour, node)))
    }
}

pub fn plan(head: &[u8], weighted: bool) -> Result<Plan<Metis>, Fault> {
    let syntax = Syntax::words(b"%");
    let mut records = Records::new(head, &syntax);
    records.advance()?;
    let nodes = declared_count(&records, 0, "node")?;
    let edges = declared_count(&records, 1, "edge")?;
    let optional = |column, default| records.field(column).map_or(Some(default), integer);
    let (
        Some(flags @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111)),
        Some(node_weights @ ..=0xFFFF),
        None,
    ) = (optional(2, 0), optional(3, 1), records.field(4))
    else {
        return Err(records.fault(format!(
            "expected a METIS header `NODES EDGES [FMT [NCON]]`; correct it or {FORMAT}"
        )));
    };
    let node_values = (flags / 100 + flags / 10 % 10 * node_weights.max(1)) as usize;
    let metis = Metis {
        nodes,
        edges,
        node_values,
        edge_weights: flags % 10 == 1,
    };
    if weighted && !metis.edge_weights {
        return Err(records.fault(format!(
            "the METIS header declares no edge weights; leave out {WEIGHTED}"
        )));
    }
    Ok(Plan::new(metis, syntax.clone(), records.end, "METIS")
        .declaring(1..nodes + 1, edges.saturating_mul(2)))
}

impl Metis {
    /// How many numbers each neighbour takes.
    fn stride(&self) -> usize {
        1 + usize::from(self.edge_weights)
    }
}

impl Parser for Metis {
    fn parse(
        &self,
        records: &mut Records,
        first_record: u64,
        out: &mut Collector,
    ) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance_or_blank()? {
            tally.records += 1;
            let source = first_record + tally.records;
            let width = records.fields.len();
            if source > self.nodes && width == 0 {
                continue;
            } else if source > self.nodes {
                return Err(records.fault(format!(
                    "the header declares only {} nodes; correct it",
                    self.nodes
                )));
            } else if width
                .checked_sub(self.node_values)
                .is_none_or(|rest| rest % self.stride() != 0)
            {
                return Err(records
                    .fault("the line lacks a weight that the header calls for; correct either"));
            }
            for column in (self.node_values..width).step_by(self.stride()) {
                let target = node_number(records, column, self.nodes)?;
                let weight = weight_in(records, column + 1, out.reads_weights)?;
                // An edge is taken from the line of its first end. The other line must cancel its checksum.
                let checksum = xxh3_64(bytemuck::bytes_of(&[
                    source.min(target),
                    source.max(target),
                    weight.to_bits(),
                ]));
                tally.asymmetry = match source.cmp(&target) {
                    Ordering::Less => tally.asymmetry.wrapping_add(checksum),
                    Ordering::Equal => tally.asymmetry,
                    Ordering::Greater => tally.asymmetry.wrapping_sub(checksum),
                };
                if source <= target {
                    out.integer_edge(source, target, weight, true);
                }
                tally.integer_entry(source, target);
            }
            tally.ignored +=
                u64::from(self.node_values > 0 || self.edge_weights && !out.reads_weights);
        }
        Ok(tally)
    }

    fn division(&self) -> Division {
        Division::Lines(Counting::BlankToo)
    }

    fn contradiction(&self, tally: &Tally) -> Option<String> {
        let nodes = counted(self.nodes, "node");
        let edges = counted(self.edges, "edge");
        if tally.records < self.nodes {
            Some(format!(
                "the header declares {nodes}, but the file has lines for {}",
                tally.records
            ))
        } else if tally.entries != self.edges.saturating_mul(2) {
            Some(format!(
                "the header declares {edges}, each to be listed twice, but the lines list {}",
                tally.entries
            ))
        } else {
            (tally.asymmetry != 0).then(|| {
                "some edge is not listed alike on the lines of both its ends, as METIS requires"
                    .into()
            })
        }
    }
}
