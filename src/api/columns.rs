//! The command's further columns and sums, for any list of scores.

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::ids::Id;
use base::runtime::exact::Compensated;
use readers::options::NodeMap;
use solver::nodes::groups::Groups;
use solver::nodes::ids::NodeIds;

use crate::join::groups::{self, MapUse};
use crate::output::ranking_rows::LogScale;
use crate::output::ranks::Ranks;
use crate::output::within::Within;
use crate::{LoadOptions, ScoreList};

/// Where a node stands in its group.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GroupPlace {
    /// Its name, which is empty for the nodes that the map leaves out.
    pub group: String,
    /// From 1. Ties share one.
    pub rank: u64,
    /// The score over the group's mean.
    pub relative: f64,
}

/// Each method that returns a list has an entry for each of [`Self::iter`].
impl ScoreList {
    /// Each node with its score.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Id<'_>, f64)> {
        self.scores
            .iter()
            .enumerate()
            .map(|(row, &score)| (self.ids.get(row), score))
    }

    /// From 1. Scores that the bound cannot tell apart share a rank.
    pub fn ranks(&self) -> Vec<u64> {
        let ranks = Ranks::new(self.scores.clone(), self.bound());
        self.scores.iter().map(|&score| ranks.of(score)).collect()
    }

    /// Each score's logarithm, from 0 at the least positive score to 100 at the greatest.
    pub fn log_scale(&self) -> Vec<f64> {
        let scale = LogScale::of(&base::cluster::Cluster::solo(), &self.scores, self.bound());
        self.scores
            .iter()
            .map(|&score| scale.position(score))
            .collect()
    }

    /// Each node's place in the group that `map` gives it. A file is read with the encoding of the
    /// `options`, and notes go to their sink.
    ///
    /// ```
    /// use mpirank::{LoadOptions, NodeMap, ScoreList};
    ///
    /// let scores = ScoreList::new([("ash", 0.125), ("elm", 0.375), ("oak", 0.5)]);
    /// let map = NodeMap::List(vec![("ash".into(), "old".into()), ("elm".into(), "old".into())]);
    /// let places = scores.within(&map, &LoadOptions::default())?;
    /// assert_eq!((places[0].rank, places[1].relative, &*places[2].group), (2, 1.5, ""));
    /// assert_eq!(scores.sum_by(&map, &LoadOptions::default())?.iter().len(), 2);
    /// # Ok::<(), mpirank::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for a map that cannot be used, or that names none of the nodes.
    pub fn within(&self, map: &NodeMap, options: &LoadOptions) -> Result<Vec<GroupPlace>, Error> {
        let (team, ids, node_of_row) = self.sorted(options)?;
        let within = Within::new(&team, &ids, map, &options.reading, true)?;
        let nodes = node_of_row.iter().map(|&node| node as usize);
        let standings = within
            .standings(&team, nodes, &self.scores, self.bound())
            .into_iter();
        Ok(standings
            .map(|standing| GroupPlace {
                group: within.names.get(standing.group as usize).to_string(),
                rank: standing.rank,
                relative: standing.relative,
            })
            .collect())
    }

    /// The sum of each group's scores, with the same bound. A node that `map` leaves out stands for
    /// itself. The `options` and the errors are as for [`Self::within`].
    pub fn sum_by(&self, map: &NodeMap, options: &LoadOptions) -> Result<Self, Error> {
        let (team, ids, node_of_row) = self.sorted(options)?;
        let Groups { ids, of_node } =
            groups::read(&team, &ids, map, MapUse::Summing, &options.reading)?;
        let mut sums = vec![Compensated::default(); ids.len()];
        for (&node, &score) in node_of_row.iter().zip(&self.scores) {
            sums[of_node[node as usize] as usize].add(score);
        }
        let sums = Self::of(ids, sums.into_iter().map(|sum| sum.total()).collect());
        Ok(Self {
            error_bound: self.error_bound,
            is_partial: self.is_partial,
            ..sums
        })
    }

    fn bound(&self) -> f64 {
        self.error_bound.unwrap_or(0.0)
    }

    /// A team of this process, the ids in node order, and where each row's stands among them.
    fn sorted(&self, options: &LoadOptions) -> Result<(Team, NodeIds, Vec<u32>)> {
        let mut team = Team::solo()?;
        team.note_sink = options.notes.clone();
        // A map of all nodes may well miss the few that a partial list has.
        team.expects_oddities = self.is_partial;
        let Groups { ids, of_node } = Groups::of_equals(self.ids.clone());
        Ok((team, NodeIds::new(0, ids), of_node))
    }
}
