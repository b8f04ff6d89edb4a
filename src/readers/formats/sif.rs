//! Cytoscape's simple interaction format: `source kind target...`, or a node alone.

use base::error::setting::{FORMAT_EDGES, WEIGHTED};

use super::Parser;
use crate::collector::Collector;
use crate::plan::{Plan, Tally};
use crate::text::records::{Delimiter, Fault, Records, Syntax};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Sif;

/// A file that has any tab is separated by tabs, so that its names may hold spaces.
pub fn plan(head: &[u8], weighted: bool) -> Result<Plan<Sif>, Fault> {
    if weighted {
        return Err(Fault::new(
            0,
            format!("a SIF file has no weights; leave out {WEIGHTED}"),
        ));
    }
    let delimiter = if head.contains(&b'\t') {
        Delimiter::Byte(b'\t')
    } else {
        Delimiter::Blanks
    };
    Ok(Plan::new(
        Sif,
        Syntax {
            delimiter,
            ..Syntax::words(b"")
        },
        0,
        "SIF",
    ))
}

impl Parser for Sif {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        while records.advance()? {
            match &records.fields[..] {
                [node] => out.node(node),
                [source, _, targets @ ..] if !source.is_empty() && !targets.is_empty() => {
                    for target in targets.iter().filter(|target| !target.is_empty()) {
                        out.edge(source, target, 1.0, false);
                        tally.entry(source, target);
                    }
                }
                _ => {
                    return Err(records.fault(format!(
                        "expected `source kind target...`, or a node alone; correct the line, \
                         or give {FORMAT_EDGES}"
                    )));
                }
            }
        }
        Ok(tally)
    }
}
