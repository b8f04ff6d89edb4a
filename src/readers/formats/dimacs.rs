//! The DIMACS challenges' format: `p KIND NODES EDGES`, then directed `a` or undirected `e` lines.

use serde::{Deserialize, Serialize};

use base::error::quoted;
use base::error::setting::{FORMAT, WEIGHTED};

use super::Parser;
use crate::collector::Collector;
use crate::plan::{Plan, Tally, declared_count, node_number, weight_in};
use crate::text::numbers::integer;
use crate::text::records::{Fault, Records, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct Dimacs {
    nodes: u64,
}

fn syntax() -> Syntax {
    Syntax::words(b"c")
}

pub fn recognise(head: &[u8]) -> bool {
    let syntax = syntax();
    let mut records = Records::new(head, &syntax);
    let has_problem_line = records.advance().is_ok_and(|found| found)
        && matches!(&records.fields[..], [p, _, nodes, edges] if **p == *b"p" && integer(nodes).and(integer(edges)).is_some());
    has_problem_line
        && records
            .advance()
            .is_ok_and(|found| !found || records.fields[0].len() == 1)
}

pub fn plan(head: &[u8]) -> Result<Plan<Dimacs>, Fault> {
    let syntax = syntax();
    let mut records = Records::new(head, &syntax);
    if !records.advance()? || records.field(0) != Some(b"p") {
        return Err(records.fault(format!(
            "expected a DIMACS line such as `p sp NODES EDGES`; correct it or {FORMAT}"
        )));
    }
    let nodes = declared_count(&records, 2, "node")?;
    let edges = declared_count(&records, 3, "edge")?;
    Ok(
        Plan::new(Dimacs { nodes }, syntax.clone(), records.end, "DIMACS")
            .declaring(1..nodes + 1, edges),
    )
}

impl Parser for Dimacs {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let weighted = out.reads_weights;
        let mut tally = Tally::default();
        while records.advance()? {
            let undirected = match &records.fields[0][..] {
                b"a" => false,
                b"e" => true,
                // A node's weight or supply, the geometry that a graph was made from, or a
                // generator's parameter.
                b"n" | b"d" | b"v" | b"x" => {
                    tally.ignored += 1;
                    continue;
                }
                other => {
                    return Err(records.fault(format!(
                        "a DIMACS line cannot begin with {}; correct it",
                        quoted(other)
                    )));
                }
            };
            let source = node_number(records, 1, self.nodes)?;
            let target = node_number(records, 2, self.nodes)?;
            if weighted && records.fields.len() > 4 {
                return Err(records.fault(format!(
                    "the arc has several values, and none is plainly a weight; leave out \
                     {WEIGHTED}"
                )));
            }
            out.integer_edge(source, target, weight_in(records, 3, weighted)?, undirected);
            tally.integer_entry(source, target);
            tally.ignored += u64::from(records.fields.len() > 3 + usize::from(weighted));
            tally.undirected += u64::from(undirected);
        }
        Ok(tally)
    }
}
