//! A graph's edges, as a list or as a file.

use std::path::Path;

use base::error::Error;
use solver::solve::options::Options;

use super::Graph;
use crate::output::graph_file::GraphFile;

impl Graph {
    /// Stores the graph as `mpirank convert` does: as an `.mpg` file, or as a table of edges if the
    /// path ends in `.tsv`, `.txt`, `.csv`, `.json` or `.parquet`.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] unless the graph has one process and the default engine, for a path that
    /// cannot be written, or if that would lose a file of another kind or the nodes without edges.
    /// [`Error::System`] if the disk is full.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.write(path.as_ref(), false)
    }

    /// As [`Self::save`], but it replaces any file, and a table may leave out the nodes without edges.
    pub fn save_by_force(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.write(path.as_ref(), true)
    }

    fn write(&self, path: &Path, force: bool) -> Result<(), Error> {
        let team = &self.team_for(&Options::default())?;
        self.loaded.given(team)?;
        let file = GraphFile::create(team, path, force)?;
        let whole = self.whole(team)?;
        let nodes = whole.ids.sorted();
        file.write(team, self.loaded.edge_list(team, &whole.edges, nodes)?)
    }

    /// For each of [`Self::ids`], the number of edges that lead to it, and the number that leave it.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] unless the graph has the default engine.
    pub fn degrees(&self) -> Result<[Vec<u64>; 2], Error> {
        let team = &self.team_for(&Options::default())?;
        let whole = self.whole(team)?;
        // Without the weights as they were given, a node whose edges all weigh 0 shows none.
        let given = self.loaded.given(team).unwrap_or(&whole.edges.loaded);
        let mut degrees = [vec![0; whole.edges.nodes], vec![0; whole.edges.nodes]];
        for source in 0..whole.edges.nodes {
            for (target, _) in whole.edges.links(given, source as u32) {
                degrees[0][target as usize] += 1;
                degrees[1][source] += 1;
            }
        }
        let number = |position| {
            if self.changed.is_some() {
                whole.ids.number_at(position)
            } else {
                self.loaded.ids.first + position
            }
        };
        Ok(degrees.map(|all| {
            (0..self.ids().len())
                .map(|position| all[number(position)])
                .collect()
        }))
    }

    /// Every edge, in order: the positions of its ends in [`Self::ids`], and its weight as it was
    /// given (1 without weights).
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] unless the graph has one process and the default engine.
    pub fn edge_list(&self) -> Result<Vec<(u32, u32, f64)>, Error> {
        let team = &self.team_for(&Options::default())?;
        let (given, whole) = (self.loaded.given(team)?, self.whole(team)?);
        let mut edges = Vec::with_capacity(self.edges() as usize);
        for source in 0..whole.ids.len() {
            let first = edges.len();
            let links = whole.edges.links(given, whole.ids.number_at(source) as u32);
            let position = |number: u32| whole.ids.position(number as usize) as u32;
            edges.extend(links.map(|(target, weight)| (source as u32, position(target), weight)));
            edges[first..].sort_by_key(|&(_, target, _)| target);
        }
        Ok(edges)
    }
}
