//! The in-edges of one own block, before they are laid out.

use base::error::Result;
use base::storage::edge_columns::EdgeColumns;

use crate::graph::bucket::{Bucket, BucketBuilder};
use crate::mpg::{DegreeCheck, Mpg};

/// Where the in-edges of one block are.
pub(super) enum BlockEdges<'a> {
    Shuffled(Bucket),
    /// This block of an `.mpg` file.
    Stored(&'a Mpg, usize),
}

impl BlockEdges<'_> {
    /// Calls `visit` with at most a frame of edges at a time. A thread keeps its `buffer`.
    #[inline(always)]
    pub fn visit(&self, buffer: &mut Vec<u32>, visit: &mut dyn FnMut(EdgeColumns)) -> Result<()> {
        self.visit_checking(buffer, None, visit)
    }

    /// The edges in memory. A file's are added to the `check` of its degrees.
    pub fn packed(&self, check: &DegreeCheck, builder: &mut BucketBuilder) -> Result<Bucket> {
        let mut keep = |edges: EdgeColumns| builder.inlet().extend(edges);
        self.visit_checking(&mut Vec::new(), Some(check), &mut keep)?;
        Ok(builder.finish())
    }

    #[inline(always)]
    fn visit_checking(
        &self,
        buffer: &mut Vec<u32>,
        check: Option<&DegreeCheck>,
        visit: &mut dyn FnMut(EdgeColumns),
    ) -> Result<()> {
        match *self {
            Self::Shuffled(ref bucket) => bucket.visit(visit),
            Self::Stored(mpg, block) => {
                for page in mpg.in_edges(block, buffer, check)? {
                    page.visit_in_edges(&mut *visit);
                }
            }
        }
        Ok(())
    }
}
