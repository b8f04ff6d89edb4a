//! The equation of one ranking, over this process's rows.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::{Grid, Subtotal};

use super::anderson::HIGH_DAMPING;
use super::kept::{Candidates, RowFilter};
use super::model::Seeds;
use super::options::{Dangling, Options};
use crate::engine::{Product, Rows, Slice};
use crate::kernel::ChangeCode;

/// An exact pass takes an `x` of at most this sum.
pub const MOST_MASS: f64 = 1.9;

pub struct Equation<'a> {
    pub slice: &'a Slice,
    pub rows: &'a Rows,
    pub damping: f64,
    pub dangling: Dangling,
    /// The own rows that have a teleport weight, in order. `None` where `v` is uniform.
    seeds: Option<Vec<(usize, f64)>>,
    /// Where `v` leads.
    pub teleport: Masses,
    /// Where `u` leads.
    pub from_dead_ends: Masses,
    /// `None` if every node is kept.
    pub candidates: Option<Candidates>,
}

/// A vector's sum over the nodes that have out-edges, and over the dead ends.
#[derive(Clone, Copy, Default)]
pub struct Masses {
    pub linking: f64,
    pub dead: f64,
}

/// What reaches a node other than along edges: `to_each`, and `to_seeds` times its weight as a
/// seed.
#[derive(Clone, Copy, Default)]
pub struct Jumps {
    pub to_each: f64,
    pub to_seeds: f64,
}

impl<'a> Equation<'a> {
    /// Collective. Without `seeds`, the teleport distribution is uniform.
    pub fn new(
        team: &Team,
        slice: &'a Slice,
        seeds: Option<&Seeds>,
        filter: &RowFilter,
        options: &Options,
    ) -> Result<Self> {
        let candidates = filter.candidates(seeds)?;
        let rows = &slice.rows;
        let nodes = slice.partition.total_nodes() as f64;
        let uniform = Masses {
            linking: (nodes - slice.dead_ends as f64) / nodes,
            dead: slice.dead_ends as f64 / nodes,
        };
        let seeds = seeds.map(|seeds| seeds.by_row(rows));
        let teleport = seeds.as_ref().map_or(uniform, |seeds| {
            let subtotal = |&(row, weight): &(usize, f64)| {
                Masses::subtotals(row < rows.linking(), Subtotal::of([weight].into_iter()))
            };
            Masses::total(team, seeds.iter().map(subtotal))
        });
        let from_dead_ends = match options.dangling {
            Dangling::Teleport => teleport,
            Dangling::Uniform => uniform,
            Dangling::Drop => Masses::default(),
        };
        Ok(Self {
            candidates,
            slice,
            rows,
            damping: options.damping,
            dangling: options.dangling,
            seeds,
            teleport,
            from_dead_ends,
        })
    }

    /// How many nodes compete for the places.
    pub fn contenders(&self) -> u64 {
        let all = self.slice.partition.total_nodes() as u64;
        self.candidates
            .as_ref()
            .map_or(all, |candidates| candidates.total)
    }

    pub fn is_personalised(&self) -> bool {
        self.seeds.is_some()
    }

    /// Whether dead ends jump elsewhere than the surfer teleports. Only then must the sweeps follow
    /// those jumps: otherwise leaving them out merely changes the scale.
    pub fn has_two_kinds_of_jump(&self) -> bool {
        self.dangling == Dangling::Uniform && self.is_personalised()
    }

    /// Whether there are settled rows, and their steps stay as each round begins them.
    pub fn holds_settled(&self) -> bool {
        !self.slice.layers().is_empty() && !self.has_two_kinds_of_jump()
    }

    /// The groups that a sweep updates, one after another.
    pub fn swept_groups(&self) -> Range<usize> {
        if self.holds_settled() {
            self.rows.colours()
        } else {
            0..self.slice.layers().end
        }
    }

    /// The linking rows that sweeps update. The settled ones come after them.
    pub fn swept_rows(&self) -> usize {
        self.rows.of_group(self.swept_groups().end - 1).end
    }

    pub fn uniform(&self) -> f64 {
        1.0 / self.slice.partition.total_nodes() as f64
    }

    /// `teleported` times `v`, plus `from_dead_ends` times `u`.
    pub fn jumps(&self, teleported: f64, from_dead_ends: f64) -> Jumps {
        let (by_teleport, evenly) = match self.dangling {
            Dangling::Teleport => (teleported + from_dead_ends, 0.0),
            Dangling::Uniform => (teleported, from_dead_ends),
            Dangling::Drop => (teleported, 0.0),
        };
        if self.is_personalised() {
            Jumps {
                to_each: evenly * self.uniform(),
                to_seeds: by_teleport,
            }
        } else {
            Jumps {
                to_each: (by_teleport + evenly) * self.uniform(),
                to_seeds: 0.0,
            }
        }
    }

    /// `(1 - d) v`
    pub fn teleports(&self) -> Jumps {
        self.jumps(1.0 - self.damping, 0.0)
    }

    /// Adds what the `jumps` bring to the `values` of some `rows`.
    #[inline(always)]
    pub fn add_jumps(&self, jumps: Jumps, rows: Range<usize>, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value += jumps.to_each);
        for (row, weight) in self.seeds_in(rows) {
            values[row] += jumps.to_seeds * weight;
        }
    }

    /// The seeds among `rows`, counted from the first of them, with their weights.
    pub fn seeds_in(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let seeds = self.seeds.as_deref().unwrap_or_default();
        let [first, end] =
            [rows.start, rows.end].map(|bound| seeds.partition_point(|&(row, _)| row < bound));
        seeds[first..end]
            .iter()
            .map(move |&(row, weight)| (row - rows.start, weight))
    }

    /// The grid on which an exact pass adds.
    pub fn exact_grid(&self) -> Grid {
        Grid::new(MOST_MASS, self.slice.in_degrees.largest)
    }

    /// A step's norm is at most `|r| / (1 - d)`. This leaves room to overshoot, in units of `|r|`.
    pub fn largest_step(&self) -> f64 {
        4.0 / (1.0 - self.damping)
    }

    /// The grid on which sweeps add.
    pub fn sweep_grid(&self) -> Grid {
        Grid::new(self.largest_step(), 1)
    }

    /// How much of `|r|` may be lost to that grid.
    pub fn sweep_grid_noise(&self) -> f64 {
        2.0 * self.sweep_grid().spacing() * self.slice.terms as f64
    }

    /// Collective. For the exact passes of so many `rankings`.
    pub fn exact_product(&self, team: &'a Team, rankings: usize) -> Product<'a, f64> {
        self.slice.product(team, self.exact_grid(), rankings)
    }

    /// Collective. For the sweeps of so many `rankings`.
    pub fn sweep_product(&self, team: &'a Team, rankings: usize) -> Product<'a, f32> {
        self.slice.product(team, self.sweep_grid(), rankings)
    }

    /// At a high damping, acceleration extrapolates so far that it would magnify a short code's rounding
    /// beyond the changes themselves.
    pub fn change_code(&self) -> ChangeCode {
        if self.damping <= HIGH_DAMPING {
            ChangeCode::new(self.sweep_grid())
        } else {
            ChangeCode::whole(self.sweep_grid())
        }
    }
}

impl Masses {
    /// A part for [`Self::total`].
    pub fn subtotals(is_linking: bool, subtotal: Subtotal) -> [Subtotal; 2] {
        if is_linking {
            [subtotal, Subtotal::default()]
        } else {
            [Subtotal::default(), subtotal]
        }
    }

    /// Collective.
    pub fn total(team: &Team, parts: impl IntoIterator<Item = [Subtotal; 2]>) -> Self {
        let [linking, dead] = team.cluster.total_of(parts);
        Self { linking, dead }
    }
}
