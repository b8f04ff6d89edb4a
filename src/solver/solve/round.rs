//! The sweeps between two exact passes, of one ranking or of a batch.
//!
//! The rankings of a batch share their passes over the edges, with their values side by side. None
//! ever sees another's numbers, so each gets the scores that it would get alone, to the bit.

use base::cluster::team::Team;
use base::error::Result;

use super::anderson::{Anderson, Observed};
use super::equation::Equation;
use super::estimate::Estimate;
use super::front::settle;
use super::iteration::Iteration;
use super::step::{Moved, Step};
use crate::engine::Product;

/// The methods that take a team are collective.
pub(super) struct Round<'r, 'a> {
    /// What the rankings have in common is taken from this one.
    equation: &'a Equation<'a>,
    /// The product whose table holds the steps, as contributions.
    product: Product<'a, f32>,
    /// The rankings that still sweep. They began together, so their stages coincide.
    members: Vec<Member<'r, 'a>>,
}

struct Member<'r, 'a> {
    query: usize,
    run: &'r mut Iteration<'a>,
    step: Step<'a>,
    anderson: Anderson,
}

impl<'r, 'a> Round<'r, 'a> {
    /// For those of `runs` that have a goal, of which there must be one.
    pub fn begin(team: &'a Team, runs: &'r mut [&mut Iteration<'a>]) -> Result<Self> {
        let mut runs = Vec::from_iter(runs.iter_mut().filter(|run| run.goal.is_some()));
        let (equation, is_first) = (runs[0].estimate.equation, runs[0].passes() == 0);
        if is_first && equation.holds_settled() {
            settle(
                team,
                &mut Vec::from_iter(runs.iter_mut().map(|run| &mut run.estimate)),
            )?;
        }
        let mut members = Vec::new();
        for (query, run) in runs.into_iter().enumerate() {
            let goal = run.goal.expect("the others are left out");
            members.push(Member {
                query,
                step: Step::new(team, &mut run.estimate, goal, is_first),
                anderson: Anderson::new(run.depth),
                run,
            });
        }
        let mut product = equation.sweep_product(team, members.len());
        let sums = guess(equation, &mut product, &members)?;
        for (member, sums) in members.iter_mut().zip(sums) {
            let [sum, size, held_sum, held_size] = team.cluster.total_units(sums);
            member.step.held = [held_sum, held_size];
            member.step.measure([sum, size]);
        }
        Ok(Self {
            equation,
            product: product.rounding_by(equation.change_code()),
            members,
        })
    }

    pub fn goes_on(&self) -> bool {
        !self.members.is_empty()
    }

    /// Replaces each step that is due by the best mixture of its last few values.
    pub fn accelerate(&mut self, team: &Team) -> Result<()> {
        let mut mixing = Vec::new();
        for Member {
            query,
            run,
            step,
            anderson,
        } in &mut self.members
        {
            if anderson.begins_anew(&mut run.pacing, step) {
                anderson.clear(
                    team,
                    step,
                    &run.estimate,
                    self.product.contributions(*query),
                );
            } else if anderson.choose_mixture() {
                mixing.push((*query, step, anderson));
            }
        }
        if mixing.is_empty() {
            return Ok(());
        }
        let (rows, colours) = (self.equation.rows, self.equation.swept_groups());
        let queries = mixing.iter_mut().map(|(query, step, anderson)| {
            let histories = anderson.histories(rows, colours.clone());
            (*query, histories.zip(std::iter::repeat(&**step)))
        });
        let sums = self.product.shift(
            colours.clone(),
            queries,
            #[inline(always)]
            |rows, (history, step), changes, contributions| {
                history.mix(step.code, changes, contributions);
                step.sums(rows, contributions)
            },
        )?;
        for ((_, step, _), sums) in mixing.into_iter().zip(sums) {
            step.measure(team.cluster.total_units(sums));
        }
        Ok(())
    }

    /// One pass over the edges: for each colour, merge what has changed, and compute the own slice.
    /// All else that it needs of a tile is taken while that is in the cache.
    pub fn sweep(&mut self, team: &Team) -> Result<()> {
        self.balance(team)?;
        let rows = self.equation.rows;
        let mut results: Vec<Vec<(Moved, Observed)>> = vec![Vec::new(); self.members.len()];
        for colour in self.equation.swept_groups() {
            self.product.exchange(colour..colour + 1)?;
            let queries = self.members.iter_mut().map(|member| {
                let histories = member.anderson.histories(rows, colour..colour + 1);
                (member.query, histories.zip(std::iter::repeat(&member.step)))
            });
            let of_colour = self.product.update(
                colour,
                queries,
                #[inline(always)]
                |tile, (mut history, step), sums, contributions| {
                    history.before_sweep(contributions);
                    let moved = step.relax(tile.clone(), contributions, sums);
                    (
                        moved,
                        history.after_sweep(&rows.out_weights[tile], contributions),
                    )
                },
            );
            for (results, more) in results.iter_mut().zip(of_colour) {
                results.extend(more);
            }
        }
        for (member, results) in self.members.iter_mut().zip(results) {
            member
                .anderson
                .end_sweep(team, results.iter().map(|tile| tile.1));
            member
                .step
                .end_sweep(team, results.iter().map(|tile| tile.0));
            member.run.record_bound();
        }
        Ok(())
    }

    /// At the start of a stage, sets each step's jumps from what its edges bring to dead ends.
    fn balance(&mut self, team: &Team) -> Result<()> {
        let step = &self.members[0].step;
        if !step.begins_stage() || !step.is_balanced() {
            return Ok(());
        }
        let (rows, grid) = (self.equation.rows, step.grid);
        let to_dead_ends = if self.equation.slice.dead_ends == 0 {
            vec![Vec::new(); self.members.len()]
        } else {
            self.product.exchange(rows.dead_ends())?;
            self.product.multiply(
                rows.dead_ends(),
                self.members
                    .iter()
                    .map(|member| (member.query, std::iter::repeat(()))),
                #[inline(always)]
                |_, (), sums| [grid.count(sums.iter().copied())],
            )
        };
        for (member, tiles) in self.members.iter_mut().zip(to_dead_ends) {
            let [units] = team.cluster.total_units(tiles);
            member.step.balance(grid.value(units));
        }
        Ok(())
    }

    /// Adds each step that has met its goal to its `x`.
    pub fn take_finished_steps(&mut self, team: &Team) {
        for member in self.members.extract_if(.., |member| !member.step.goes_on()) {
            drop(member.anderson);
            let contributions = self.product.contributions(member.query);
            member
                .step
                .add_to(team, contributions, &mut member.run.estimate);
        }
    }

    /// The first ranking that still sweeps, and its step.
    pub fn first(&self) -> (&Iteration<'a>, &Step<'a>) {
        (self.members[0].run, &self.members[0].step)
    }

    /// A copy of that ranking's estimate, with the step so far.
    pub fn interim_estimate(&mut self, team: &Team) -> Estimate<'a> {
        let Member {
            query, run, step, ..
        } = &self.members[0];
        let mut estimate = run.estimate.fork();
        step.add_to(team, self.product.contributions(*query), &mut estimate);
        estimate
    }
}

/// Collective. Puts each member's first step into the `product`. For each member and tile, returns the
/// sums of the rows that are swept, and then of those that are held.
fn guess(
    equation: &Equation,
    product: &mut Product<f32>,
    members: &[Member],
) -> Result<Vec<Vec<[i64; 4]>>> {
    let steps = || {
        members
            .iter()
            .map(|member| (member.query, std::iter::repeat(&member.step)))
    };
    let mut layers = equation.slice.layers();
    if members.iter().all(|member| member.step.has_front) {
        layers.end = layers.start;
    }
    let at_once = if equation.holds_settled() {
        layers.end.min(layers.start + 1)
    } else {
        layers.end
    };
    let mut sums = product.rewrite(
        0..at_once,
        steps(),
        #[inline(always)]
        |rows, step, contributions| step.guess(rows, None, contributions),
    );
    // Each later layer has its final step from what the earlier ones bring it.
    for layer in at_once..layers.end {
        product.exchange(layer..layer + 1)?;
        let of_layer = product.update(
            layer,
            steps(),
            #[inline(always)]
            |rows, step, inflow, contributions| step.guess(rows, Some(inflow), contributions),
        );
        sums.iter_mut()
            .zip(of_layer)
            .for_each(|(sums, more)| sums.extend(more));
    }
    Ok(sums)
}
