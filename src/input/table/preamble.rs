//! What the comments at the top of SNAP's and KONECT's edge lists declare.

use crate::input::numbers::integer;
use crate::input::options::ReadOptions;
use crate::input::plan::{Layout, Plan, Size, declared_count};
use crate::input::records::{Fault, Records, Syntax};

#[derive(Default)]
pub struct Preamble {
    pub is_edge_list: bool,
    /// The words that say that the graph is undirected.
    undirected: Option<&'static str>,
    size: Size,
    /// KONECT numbers its nodes from 1 without gaps.
    numbered: bool,
}

pub fn read(head: &[u8], options: &ReadOptions) -> Result<Preamble, Fault> {
    let mut found = Preamble::default();
    let syntax = Syntax::words(b"");
    let mut records = Records::new(head, &syntax);
    let mut konect = false;
    while records.advance()? && matches!(records.field(0), Some(b"#" | b"%")) {
        let words: Vec<&[u8]> = records.fields.iter().map(AsRef::as_ref).collect();
        match words[..] {
            [b"%", b"bip", ..] if options.format.is_none() => {
                return Err(records.fault(
                    "the graph is bipartite, so the same number in the two columns means two nodes; rename one side, or \
                     give --format edges to treat them as one",
                ));
            }
            [b"%", kind @ (b"sym" | b"asym"), ..] => {
                konect = true;
                found.undirected = (kind == b"sym").then_some("% sym");
            }
            [b"%", edges, nodes, _] if konect && integer(edges).and(integer(nodes)).is_some() => {
                found.size = Size {
                    nodes: Some(declared_count(&records, 2, "node")?),
                    entries: integer(edges),
                    ..Size::default()
                };
                found.numbered = true;
            }
            [b"#", b"Undirected", b"graph" | b"graph:", ..] => found.undirected = Some("# Undirected graph"),
            [b"#", b"Nodes:", nodes, b"Edges:", edges] => {
                found.size = Size { nodes: integer(nodes), entries: integer(edges), ..Size::default() };
            }
            _ => {}
        }
    }
    found.is_edge_list = konect;
    Ok(found)
}

impl Preamble {
    pub fn apply(self, mut plan: Plan) -> Plan {
        if let (Layout::Edges(edges), Some(words)) = (&mut plan.layout, self.undirected) {
            edges.undirected = true;
            plan.remarks.push(format!("undirected, as `{words}` says"));
        }
        if let Some(nodes) = self.size.nodes.filter(|_| self.numbered) {
            plan.nodes = 1..nodes + 1;
        }
        Plan { size: Size { suspected: plan.size.suspected, ..self.size }, ..plan }
    }
}
