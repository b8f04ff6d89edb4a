//! The reading options that act on one edge at a time, in a text as in a stored graph.

use crate::storage::bundle::Bundler;
use crate::storage::edge_columns::EdgeColumns;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Rules {
    pub mirror: bool,
    pub reverse: bool,
    pub drop_loops: bool,
}

impl Rules {
    /// Gives `out` the edges, none to two for each, that `edges` stand for.
    pub fn apply(self, edges: EdgeColumns, both_ways: bool, out: &mut Bundler) {
        let turned = EdgeColumns {
            sources: edges.targets,
            targets: edges.sources,
            ..edges
        };
        let (forward, backward) = if self.reverse {
            (turned, edges)
        } else {
            (edges, turned)
        };
        let without_loops = |edges: EdgeColumns, out: &mut Bundler| {
            let mut start = 0;
            for end in (0..edges.len())
                .filter(|&at| edges.sources[at] == edges.targets[at])
                .chain([edges.len()])
            {
                out.extend(edges.slice(start..end));
                start = end + 1;
            }
        };
        if self.drop_loops {
            without_loops(forward, out)
        } else {
            out.extend(forward)
        }
        if self.mirror || both_ways {
            without_loops(backward, out);
        }
    }
}
