//! What the comments at the top of SNAP's and KONECT's edge lists declare.

use super::edges::{EdgeRows, ThirdColumn};
use crate::options::ReadOptions;
use crate::plan::{Plan, Size, declared_count};
use crate::text::numbers::integer;
use crate::text::records::{Fault, Records, Syntax};

#[derive(Default)]
pub struct Preamble {
    pub is_konect: bool,
    pub is_bipartite: bool,
    pub is_weighted: bool,
    /// The words that say that the graph is undirected.
    undirected: Option<&'static str>,
    third_column: Option<ThirdColumn>,
    size: Size,
}

impl Preamble {
    pub fn read(head: &[u8], options: &ReadOptions) -> Result<Self, Fault> {
        let (mut found, mut is_bip) = (Self::default(), false);
        let syntax = Syntax::words(b"");
        let mut records = Records::new(head, &syntax);
        while records.advance()? && matches!(records.field(0), Some(b"#" | b"%")) {
            let words: Vec<&[u8]> = records.fields.iter().map(AsRef::as_ref).collect();
            match words[..] {
                [b"%", kind @ (b"sym" | b"asym" | b"bip"), ref rest @ ..] => {
                    is_bip = kind == b"bip";
                    found.is_bipartite = is_bip && options.format.is_none();
                    found.is_konect = true;
                    found.is_weighted = rest
                        .first()
                        .is_some_and(|word| word.ends_with(b"posweighted"));
                    found.undirected = (kind == b"sym").then_some("% sym");
                    found.third_column = match rest.first() {
                        Some(&b"positive") => Some(ThirdColumn::Multiplicity),
                        Some(&b"dynamic") => Some(ThirdColumn::Change),
                        _ => None,
                    };
                }
                [b"%", edges, nodes, _]
                    if found.is_konect && integer(edges).and(integer(nodes)).is_some() =>
                {
                    found.size = Size {
                        nodes: Some(declared_count(&records, 2, "node")?)
                            .filter(|_| !is_bip && !options.bipartite),
                        entries: integer(edges),
                        ..Size::default()
                    };
                }
                [b"#", b"Undirected", b"graph" | b"graph:", ..] => {
                    found.undirected = Some("# Undirected graph")
                }
                [b"#", b"Nodes:", nodes, b"Edges:", edges] => {
                    found.size = Size {
                        nodes: integer(nodes).filter(|_| !options.bipartite),
                        entries: integer(edges),
                        ..Size::default()
                    }
                }
                _ => {}
            }
        }
        Ok(found)
    }

    pub fn apply(self, mut plan: Plan<EdgeRows>, options: &ReadOptions) -> Plan<EdgeRows> {
        if let Some(words) = self.undirected {
            plan.layout.selection.undirected = true;
            plan.remarks.push(format!("undirected, as `{words}` says"));
        }
        if let Some(meaning) = self
            .third_column
            .filter(|_| options.format.is_none() && options.columns.is_none())
        {
            plan.layout.give_meaning(meaning);
            let repeats = meaning == ThirdColumn::Multiplicity && !options.is_weighted();
            if repeats {
                plan.remarks.push(
                    "each edge as often as a third column counts it, as `positive` says".into(),
                );
            }
        }
        // KONECT numbers its nodes from 1 without gaps. Rows that are left out add none.
        if let Some(nodes) = self.size.nodes
            && self.is_konect
            && !options.has_conditions()
        {
            plan.nodes = 1..nodes + 1;
        }
        if !options.has_conditions() && !options.skip_missing {
            plan.size = self.size;
        }
        plan
    }
}
