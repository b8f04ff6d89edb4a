//! Pages of adjacency lists, as the MapReduce engine spills them and an `.mpg` file stores them.
//!
//! A page is 32-bit words: the number of lists and of links, each list's node and length, the
//! links, and then their weights if there are any. A long list goes on in the next page.

use base::storage::edge_columns::EdgeColumns;
use base::storage::frame::FRAME_EDGES;

/// An `f64` that needs no more alignment than its page has.
pub type PageWeight = [u32; 2];

#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub heads: &'a [[u32; 2]],
    pub links: &'a [u32],
    pub weights: &'a [PageWeight],
}

pub struct Successors<'a> {
    pub node: u32,
    pub links: &'a [u32],
    /// Empty in an unweighted graph.
    pub weights: &'a [PageWeight],
}

impl Successors<'_> {
    /// Each link with its weight, which is 1 in an unweighted graph.
    pub fn weighted(&self) -> impl Iterator<Item = (u32, f64)> {
        self.links.iter().enumerate().map(|(at, &link)| {
            (
                link,
                self.weights
                    .get(at)
                    .map_or(1.0, |&bits| bytemuck::cast(bits)),
            )
        })
    }
}

impl<'a> Page<'a> {
    /// `None` if the lengths do not add up.
    pub fn parse(words: &'a [u32]) -> Option<Self> {
        let (&[lists, links], rest) = words.split_first_chunk()?;
        let (heads, rest) = rest.split_at_checked(2 * lists as usize)?;
        let (links, weights) = rest.split_at_checked(links as usize)?;
        let page = Self {
            heads: bytemuck::cast_slice(heads),
            links,
            weights: bytemuck::try_cast_slice(weights).ok()?,
        };
        let listed: usize = page.heads.iter().map(|&[_, len]| len as usize).sum();
        (listed == links.len() && [0, links.len()].contains(&page.weights.len())).then_some(page)
    }

    /// For a page that a [`PageWriter`] of this run made.
    pub fn trusted(words: &'a [u32]) -> Self {
        Self::parse(words).expect("the page was written here")
    }

    /// Calls `visit` with a frame of edges at a time, from the links to their lists' nodes. Any
    /// weights are left out.
    pub fn visit_in_edges(self, mut visit: impl FnMut(EdgeColumns)) {
        /// Most lists are no longer, so this many targets are written without a loop.
        const SHORT: usize = 16;
        let mut heads = self.heads.iter();
        let (mut node, mut left) = (0, 0);
        let mut targets = [0; FRAME_EDGES + SHORT];
        for sources in self.links.chunks(FRAME_EDGES) {
            let mut filled = 0;
            while filled < sources.len() {
                if left == 0 {
                    let &[next, len] = heads.next().expect("the lengths add up");
                    (node, left) = (next, len as usize);
                }
                let taken = left.min(sources.len() - filled);
                targets[filled..][..SHORT].fill(node);
                if taken > SHORT {
                    targets[filled..][..taken].fill(node);
                }
                (filled, left) = (filled + taken, left - taken);
            }
            visit(EdgeColumns {
                sources,
                targets: &targets[..filled],
                weights: &[],
            });
        }
    }

    pub fn lists(self) -> impl Iterator<Item = Successors<'a>> {
        let Self {
            heads,
            mut links,
            mut weights,
        } = self;
        heads.iter().map(move |&[node, len]| Successors {
            node,
            links: links.split_off(..len as usize).unwrap_or_default(),
            weights: weights.split_off(..len as usize).unwrap_or_default(),
        })
    }
}

pub struct PageWriter {
    most_links: usize,
    heads: Vec<[u32; 2]>,
    links: Vec<u32>,
    weights: Vec<f64>,
}

impl PageWriter {
    pub fn new(most_links: usize) -> Self {
        Self {
            most_links,
            heads: Vec::new(),
            links: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Returns a page when one is full.
    #[inline]
    pub fn push(&mut self, node: u32, link: u32, weight: Option<f64>) -> Option<Vec<u32>> {
        match self.heads.last_mut() {
            Some([last, len]) if *last == node => *len += 1,
            _ => self.heads.push([node, 1]),
        }
        self.links.push(link);
        self.weights.extend(weight);
        if self.links.len() == self.most_links {
            self.flush()
        } else {
            None
        }
    }

    /// The unfinished page, unless it is empty.
    pub fn flush(&mut self) -> Option<Vec<u32>> {
        let counts = [self.heads.len() as u32, self.links.len() as u32];
        let page = [
            &counts,
            self.heads.as_flattened(),
            &self.links,
            bytemuck::cast_slice(&self.weights),
        ]
        .concat();
        self.heads.clear();
        self.links.clear();
        self.weights.clear();
        (counts[1] > 0).then_some(page)
    }
}

/// Replaces each weight by what `change` makes of it and of its list's node.
pub fn change_weights(words: &mut [u32], change: impl Fn(u32, f64) -> f64) {
    let lists = Page::trusted(words).lists();
    let changed: Vec<f64> = lists
        .flat_map(|list| {
            list.weights
                .iter()
                .map(move |&bits| (list.node, bytemuck::cast(bits)))
        })
        .map(|(node, weight)| change(node, weight))
        .collect();
    let first = words.len() - 2 * changed.len();
    words[first..].copy_from_slice(bytemuck::cast_slice(&changed));
}
