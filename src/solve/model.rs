//! The equation to solve: damping, where the surfer teleports, and what dead ends do.

use std::path::PathBuf;

use bytemuck::Zeroable;
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use crate::cluster::team::Team;
use crate::error::{Error, Result, quoted};
use crate::graph::labels::Labels;
use crate::graph::node_values::{self, Use};
use crate::input::options::Decimal;
use crate::runtime::exact::{Grid, Split, Sum};

pub const DEFAULT_DAMPING: f64 = 0.85;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Model")]
pub struct ModelOptions {
    /// The chance of following a link: 0 <= D < 1, or 1 with --iterations
    #[arg(short, long, value_name = "D", default_value_t = DEFAULT_DAMPING, allow_negative_numbers = true)]
    pub damping: f64,
    /// Teleport to the nodes of this file's `node [weight]` lines
    #[arg(long, value_name = "FILE", conflicts_with = "sources")]
    pub personalize: Option<PathBuf>,
    /// Teleport to this node; may be repeated
    #[arg(long = "source", value_name = "NODE", allow_negative_numbers = true)]
    pub sources: Vec<String>,
    /// Where the score of a dead end goes
    #[arg(long, value_name = "RULE", value_enum, default_value_t)]
    pub dangling: Dangling,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dangling {
    /// Where the surfer teleports
    #[default]
    Teleport,
    /// To all nodes alike
    Uniform,
    /// Nowhere, so that the scores sum to less than 1
    Drop,
}

impl ModelOptions {
    pub fn check(&self, fixed_steps: bool) -> Result<()> {
        if (0.0..1.0).contains(&self.damping) || (self.damping == 1.0 && fixed_steps) {
            return Ok(());
        }
        let damping = self.damping;
        Err(Error::Usage(format!(
            "the damping is {damping}, but --damping must lie in 0 <= D < 1 (1 only with --iterations)"
        )))
    }

    pub fn is_personalised(&self) -> bool {
        self.personalize.is_some() || !self.sources.is_empty()
    }

    /// Collective. The teleport distribution on the nodes of `labels`, or `None` if it is uniform.
    pub fn teleport(&self, team: &Team, labels: &Labels, decimal: Option<Decimal>) -> Result<Option<Vec<f64>>> {
        if !self.is_personalised() {
            return Ok(None);
        }
        let mut weights = match &self.personalize {
            Some(path) => node_values::read(team, labels, path, decimal, Use::Teleport)?,
            None => vec![0.0; labels.names.len()],
        };
        weights.iter_mut().for_each(|weight| *weight = weight.max(0.0));
        for source in &self.sources {
            let place = labels.find(source.as_bytes()).inspect(|&place| weights[place] = 1.0);
            if !team.cluster.any(place.is_some()) {
                return Err(Error::Input(format!(
                    "--source {} is not a node of the graph; check its spelling",
                    quoted(source.as_bytes())
                )));
            }
        }
        match (normalise(team, &mut weights), &self.personalize) {
            (0.0, Some(path)) => {
                Err(Error::in_file(path.display(), "all its weights are 0; give some node a positive weight"))
            }
            _ => Ok(Some(weights)),
        }
    }
}

/// Collective. Scales values that are not negative to a total of 1, and returns their former total.
pub fn normalise(team: &Team, values: &mut [f64]) -> f64 {
    let largest = team.cluster.max(values.iter().copied().fold(0.0, f64::max));
    if largest == 0.0 {
        return 0.0;
    }
    values.iter_mut().for_each(|value| *value /= largest);
    // The first total only sets the scale of the grid for the second.
    let count = team.cluster.sum(values.len() as u64);
    let total_on = |grid: Grid| {
        let Split(mut parts) = values.iter().fold(Split::zeroed(), |sum, &value| sum.plus(grid.split(value)));
        team.cluster.sum_in_place(&mut parts);
        Split(parts).total()
    };
    let total = total_on(Grid::new(total_on(Grid::new(count as f64, count)), count));
    values.iter_mut().for_each(|value| *value /= total);
    total * largest
}
