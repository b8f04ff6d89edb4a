//! A table in memory that stands where a side file would.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::Names;

/// Rows about nodes, such as seeds, a map or a list. Its columns are chosen as a side file's are.
/// Clones share their cells.
#[derive(Clone)]
pub struct SideTable {
    names: Arc<[String]>,
    columns: Arc<[Names]>,
    checksum: u64,
}

impl SideTable {
    /// The table with these columns: each one's name, and its cells as text. An empty cell is
    /// missing, and so are those beyond the end of a short column.
    pub fn new<Cells: IntoIterator<Item: AsRef<[u8]>>>(
        columns: impl IntoIterator<Item = (impl Into<String>, Cells)>,
    ) -> Self {
        let columns = columns
            .into_iter()
            .map(|(name, cells)| (name.into(), Names::from_iter(cells)));
        Self::of(columns.collect())
    }

    #[doc(hidden)]
    pub fn of(columns: Vec<(String, Names)>) -> Self {
        let mut checksum = Xxh3::new();
        for (name, cells) in &columns {
            (name, &cells.ends, &cells.bytes).hash(&mut checksum);
        }
        let (names, columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        Self {
            names: names.into(),
            columns: columns.into(),
            checksum: checksum.digest(),
        }
    }

    /// The columns' names. If all are empty, the table has no header.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.iter().map(Names::len).max().unwrap_or(0)
    }

    /// The text of one cell, which is empty if it is missing.
    pub fn cell(&self, column: usize, row: usize) -> &[u8] {
        let cells = self.columns.get(column).filter(|cells| row < cells.len());
        cells.map_or(&[], |cells| cells.get(row))
    }
}

impl Hash for SideTable {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.checksum.hash(state);
    }
}

impl fmt::Debug for SideTable {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("SideTable")
            .field("names", &self.names)
            .field("rows", &self.rows())
            .finish()
    }
}
