//! The iterate `x`, the scores `y` one power step beyond it, and the exact pass that leads from one
//! to the other.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::{Array, huge_zeroed_vec};
use base::runtime::exact::Subtotal;

use super::bound::{BoundTerms, exact_pass_drift};
use super::equation::{Equation, Jumps, MOST_MASS, Masses};
use super::front::Front;
use super::options::Dangling;
use crate::engine::{Product, TileRows, map_tiles};

/// The methods that change `x` or `terms` are collective.
pub struct Estimate<'a> {
    pub equation: &'a Equation<'a>,
    /// Both have an entry for each row. While sweeps are under way, `y` is given up.
    pub x: Array<f64>,
    pub y: Array<f64>,
    /// As of the last exact pass.
    pub terms: BoundTerms,
    /// The sum of `y` over the dead ends.
    pub dead_end_score: f64,
    /// Where sweeps from `x = 0` hold the settled rows, and nothing else has moved `x` since.
    pub front: Option<Front>,
    /// The sums of `x`, since it last moved.
    masses: Masses,
    /// Whether sweeps moved it. They leave its dead ends and its scale to the exact pass.
    is_swept: bool,
}

impl<'a> Estimate<'a> {
    /// At `x = 0`, where `y` is the teleport term. It is not filled in, since the first round of
    /// sweeps needs no copy of it.
    pub fn new(equation: &'a Equation<'a>) -> Self {
        Self {
            equation,
            x: Array::zeros(equation.rows.len()),
            y: Array::zeros(equation.rows.len()),
            terms: BoundTerms::fresh(equation.damping),
            dead_end_score: 0.0,
            front: None,
            masses: Masses::default(),
            is_swept: false,
        }
    }

    /// Makes `y` nothing but these jumps.
    pub fn guess(&mut self, team: &Team, jumps: Jumps) {
        let equation @ Equation { rows, .. } = self.equation;
        map_tiles(
            team,
            rows.split(rows.all_groups(), &mut self.y, 1),
            |(tile, y)| {
                y.fill(0.0);
                equation.add_jumps(jumps, tile.rows, y);
            },
        );
    }

    /// A copy of `x`, to be moved and passed over while this one stays as it is.
    pub fn fork(&self) -> Self {
        Self {
            x: Array::copy_of(&self.x),
            y: Array::default(),
            front: None,
            ..*self
        }
    }

    /// `x = y`
    pub fn take_power_step(&mut self, team: &Team) {
        std::mem::swap(&mut self.x, &mut self.y);
        (self.is_swept, self.front) = (false, None);
        self.move_x(team, |_, _| {});
    }

    /// Gives `add_step` each linking tile, with its part of `x`.
    pub fn take_step(&mut self, team: &Team, add_step: impl Fn(&TileRows, &mut [f64]) + Sync) {
        self.is_swept = true;
        let linking = self.equation.rows.linking();
        self.move_x(
            team,
            #[inline(always)]
            |tile, x| {
                if tile.rows.start < linking {
                    add_step(tile, x)
                } else {
                    x.fill(0.0)
                }
            },
        );
    }

    /// Changes each tile of `x`, and brings it into the range for which an exact pass is proven.
    fn move_x(&mut self, team: &Team, change: impl Fn(&TileRows, &mut [f64]) + Sync) {
        let Equation { rows, .. } = self.equation;
        let subtotals = map_tiles(
            team,
            rows.split(rows.all_groups(), &mut self.x, 1),
            #[inline(always)]
            |(tile, x)| {
                change(&tile, x);
                for x in x.iter_mut() {
                    *x = if *x > 0.0 { x.min(MOST_MASS) } else { 0.0 };
                }
                Masses::subtotals(
                    tile.rows.start < rows.linking(),
                    Subtotal::of(x.iter().copied()),
                )
            },
        );
        self.masses = Masses::total(team, subtotals);
        let mass = self.masses.linking + self.masses.dead;
        if mass > MOST_MASS {
            self.front = None;
            self.x.iter_mut().for_each(|x| *x /= mass);
            self.move_x(team, leave_alone);
        }
    }

    /// The rest of an exact pass, once `y` holds what the edges brought, and the tiles have told
    /// how much of it went `to_dead_ends`.
    fn complete(&mut self, team: &Team, to_dead_ends: impl IntoIterator<Item = Subtotal>) {
        let equation @ &Equation { rows, damping, .. } = self.equation;
        let (scale, held_by_dead_ends) = if self.is_swept {
            let [to_dead_ends] = team
                .cluster
                .total_of(to_dead_ends.into_iter().map(|subtotal| [subtotal]));
            self.scale_and_dead_mass(damping * to_dead_ends)
        } else {
            (1.0, self.masses.dead)
        };
        let followed = scale * damping;
        let jumps = equation.jumps(1.0 - damping, damping * held_by_dead_ends);

        let is_swept = self.is_swept;
        let tiles = rows
            .split(rows.all_groups(), &mut self.x, 1)
            .zip(rows.split(rows.all_groups(), &mut self.y, 1));
        let subtotals = map_tiles(
            team,
            tiles,
            #[inline(always)]
            |((tile, x), (_, y))| {
                let is_linking = tile.rows.start < rows.linking();
                y.iter_mut().for_each(|y| *y *= followed);
                equation.add_jumps(jumps, tile.rows, y);
                match (is_swept, is_linking) {
                    (true, true) => x.iter_mut().for_each(|x| *x *= scale),
                    (true, false) => x.copy_from_slice(y),
                    (false, _) => {}
                }
                let residual = Subtotal::of(y.iter().zip(&*x).map(|(y, x)| (y - x).abs()));
                let [linking, dead] =
                    Masses::subtotals(is_linking, Subtotal::of(y.iter().copied()));
                [residual, linking, dead]
            },
        );
        let [residual, linking, dead] = team.cluster.total_of(subtotals);

        // Swept dead ends got their scores only now. Their total was forecast before the pass, and
        // `y` errs by the difference.
        let unforeseen = if is_swept {
            (dead - held_by_dead_ends).abs()
        } else {
            0.0
        };
        let mass = scale * self.masses.linking + held_by_dead_ends;
        let size = linking + dead;
        let front = self.front.take();
        let (front_scale, front_roundings) = front
            .as_ref()
            .map_or((1.0, 0), |front| (front.scale, front.roundings()));
        let edges = equation.slice.partition.total_edges() as f64;
        let grid_loss = scale * front_scale.max(1.0) * equation.exact_grid().loss() * edges;
        let roundings = equation.slice.extra_roundings() + front_roundings;
        let drift = exact_pass_drift(mass.max(size), roundings) + grid_loss + unforeseen;
        self.front = front.and_then(|front| front.scaled(scale, equation.teleports(), jumps));
        self.dead_end_score = dead;
        self.terms = BoundTerms {
            residual,
            mass,
            size,
            drift,
        };
    }

    /// The factor that gives `x` a sum of 1 where no score is lost, and what the dead ends then
    /// hold. That is `factor * inflow + (1 - d) v + d u * itself`, each summed over the dead ends.
    fn scale_and_dead_mass(&self, inflow: f64) -> (f64, f64) {
        let Equation {
            damping,
            dangling,
            teleport,
            from_dead_ends,
            ..
        } = *self.equation;
        let teleported = (1.0 - damping) * teleport.dead;
        if dangling == Dangling::Drop {
            return (1.0, inflow + teleported);
        }
        let not_returned = (1.0 - damping) + damping * from_dead_ends.linking;
        let to_linking = (1.0 - damping) * teleport.linking + damping * from_dead_ends.linking;
        let scale = to_linking / (inflow + not_returned * self.masses.linking);
        let scale = if scale < 1e9 { scale } else { 1.0 };
        (scale, (scale * inflow + teleported) / not_returned)
    }

    pub fn bound(&self) -> f64 {
        self.terms.bound(self.equation.damping)
    }

    /// `y` in node order.
    pub fn into_scores(self, team: &Team) -> Vec<f64> {
        let Equation { rows, .. } = self.equation;
        drop(self.x);
        let mut scores = huge_zeroed_vec(rows.len());
        rows.to_node_order(&team.workers, &mut scores, |row| self.y[row]);
        scores
    }
}

fn leave_alone(_: &TileRows, _: &mut [f64]) {}

/// Collective. `y = d A x + b` for each of `estimates`, and the terms of its bound.
pub fn exact_pass<'e, 'a: 'e>(
    team: &Team,
    product: &mut Product<f64>,
    estimates: impl IntoIterator<Item = &'e mut Estimate<'a>>,
) -> Result<()> {
    let mut estimates = Vec::from_iter(estimates);
    let rows = estimates[0].equation.rows;
    // A front stands for its settled rows, which then contribute nothing.
    let groups = if estimates.iter().all(|estimate| estimate.front.is_some()) {
        rows.colours()
    } else {
        rows.linking_groups()
    };
    let iterates = estimates
        .iter()
        .map(|estimate| std::iter::repeat(&**estimate));
    product.rewrite(
        groups,
        iterates.enumerate(),
        #[inline(always)]
        |tile, estimate, contributions| {
            if estimate.front.is_some() && tile.start >= estimate.equation.swept_rows() {
                contributions.fill(0.0)
            } else {
                rows.divide(tile.clone(), &estimate.x[tile], contributions)
            }
        },
    );
    let results = estimates.iter_mut().map(|Estimate { y, front, .. }| {
        if y.is_empty() {
            *y = Array::zeros(rows.len());
        }
        rows.split(rows.all_groups(), y, 1)
            .zip(std::iter::repeat(&*front))
    });
    product.exchange(rows.all_groups())?;
    let to_dead_ends = product.multiply(
        rows.all_groups(),
        results.enumerate(),
        #[inline(always)]
        |tile, ((_, y), front), sums| {
            if let Some(front) = front {
                for (sum, inflow) in sums.iter_mut().zip(front.inflow(tile.clone())) {
                    *sum += inflow;
                }
            }
            y.copy_from_slice(sums);
            if tile.start < rows.linking() {
                Subtotal::default()
            } else {
                Subtotal::of(sums.iter().copied())
            }
        },
    );
    for (estimate, to_dead_ends) in estimates.into_iter().zip(to_dead_ends) {
        estimate.complete(team, to_dead_ends);
    }
    Ok(())
}
