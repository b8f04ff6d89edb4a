//! Several queries that share their passes over the edges. Each makes just the calls that it would
//! make alone, and never sees another's numbers, so it gets the same scores to the bit.

use std::ops::Range;

use super::course::Method;
use super::estimate::{Estimate, keep_sums};
use super::iteration::Iteration;
use super::monitor::Monitor;
use super::step::Step;
use crate::cluster::team::Team;
use crate::engine::{Product, Rows, TileRows};
use crate::error::Result;
use crate::kernel::{BATCH_WIDTH, Contribution};

/// The rows whose slots stay in the first-level cache while each query fills its lane.
const STRIP: usize = 128;

/// Collective. As [`super::iterate::converge`], for up to [`BATCH_WIDTH`] rankings. A query's place
/// among `runs` is its lane in each slot.
pub(super) fn converge_together(
    team: &Team,
    runs: &mut [Iteration],
    monitor: &mut Monitor,
) -> Result<()> {
    let equation = runs[0].estimate.equation;
    let mut exact_product = None;
    let mut unfinished: Vec<(usize, &mut Iteration)> = runs.iter_mut().enumerate().collect();
    loop {
        let mut steps = Vec::new();
        unfinished.retain_mut(|(lane, run)| {
            let method = run.next_method(team);
            match method {
                Some(Method::PowerStep) => run.estimate.take_power_step(team),
                Some(Method::Sweeps(goal)) => {
                    steps.push((*lane, Step::new(team, &run.estimate, goal)))
                }
                None => {}
            }
            method.is_some()
        });
        if unfinished.is_empty() {
            return Ok(());
        }
        if !steps.is_empty() {
            exact_product = None;
            let mut product = equation.sweep_product(team, BATCH_WIDTH);
            finish_steps(team, &mut unfinished, steps, &mut product, monitor)?;
        }
        let estimates = unfinished
            .iter_mut()
            .map(|(lane, run)| (*lane, &mut run.estimate))
            .collect();
        let make_product = || equation.exact_product(team, BATCH_WIDTH);
        let product = exact_product.get_or_insert_with(make_product);
        exact_pass(team, estimates, product)?;
        for (_, run) in unfinished.iter_mut() {
            run.record_bound();
        }
        monitor.after_pass(unfinished[0].1, None)?;
    }
}

/// Collective. Sweeps until each of `steps` has been taken by the run of its lane.
fn finish_steps<'a>(
    team: &Team,
    runs: &mut [(usize, &mut Iteration<'a>)],
    mut steps: Vec<(usize, Step<'a>)>,
    product: &mut Product<f32>,
    monitor: &mut Monitor,
) -> Result<()> {
    let place_of =
        |runs: &[(usize, _)], lane: usize| runs.partition_point(|(other, _)| *other < lane);
    while !steps.is_empty() {
        for (lane, step) in &mut steps {
            let run = &mut *runs[place_of(runs, *lane)].1;
            run.anderson.accelerate(team, step, &run.estimate);
            run.record_bound();
        }
        sweep(team, &mut steps, product)?;
        monitor.after_pass(runs[place_of(runs, steps[0].0)].1, None)?;
        for (lane, step) in steps.extract_if(.., |(_, step)| !step.goes_on()) {
            step.add_to(team, &mut runs[place_of(runs, lane)].1.estimate);
        }
    }
    Ok(())
}

/// Collective. As [`Step::sweep`]. The steps began together, so their periods coincide.
fn sweep(team: &Team, steps: &mut [(usize, Step)], product: &mut Product<f32>) -> Result<()> {
    let rows = steps[0].1.relaxation.equation.rows;
    let mut moved = Vec::new();
    for colour in rows.all_colours() {
        publish_stale(steps, colour, product)?;
        if colour == 0 && steps[0].1.begins_period() {
            measure(team, steps, product);
        }
        let parts = steps
            .iter_mut()
            .map(|(lane, step)| ((*lane, &step.relaxation), &mut step.contributions[..]));
        moved.extend(product.multiply(
            by_tile(rows, colour..colour + 1, parts),
            #[inline(always)]
            |tile, parts, sums| {
                let mut moved = [0; BATCH_WIDTH];
                for ((lane, relaxation), contributions) in parts {
                    moved[lane] = relaxation.relax(
                        tile.clone(),
                        contributions,
                        &mut sums[lane * tile.len()..],
                    );
                }
                moved
            },
        ));
    }
    for (lane, step) in steps.iter_mut() {
        step.end_sweep(team, moved.iter().map(|tile| tile[*lane]));
    }
    Ok(())
}

/// Collective. Publishes all that has changed, before the steps change this `colour`.
fn publish_stale(
    steps: &mut [(usize, Step)],
    colour: usize,
    product: &mut Product<f32>,
) -> Result<()> {
    let take_stale =
        |(_, step): &mut (usize, Step)| std::mem::replace(&mut step.stale, colour..colour + 1);
    let stale = steps.iter_mut().map(take_stale).max_by_key(Range::len);
    let columns = Vec::from_iter(
        steps
            .iter()
            .map(|(lane, step)| (*lane, &step.contributions)),
    );
    product.publish(
        stale.unwrap_or_default(),
        #[inline(always)]
        |tile, slots| {
            for (strip, slots) in strips(tile, slots) {
                for (lane, contributions) in &columns {
                    interleave(&contributions[strip.clone()], *lane, slots);
                }
            }
        },
    )
}

/// Collective. As [`Step::measure`], with one product for all.
fn measure(team: &Team, steps: &mut [(usize, Step)], product: &mut Product<f32>) {
    let relaxation = &steps[0].1.relaxation;
    let (rows, grid) = (relaxation.equation.rows, relaxation.grid);
    let is_balanced = relaxation.is_balanced();
    let dead_ends = rows.tiles(rows.dead_ends()).filter(|_| is_balanced);
    let to_dead_ends = product.multiply(
        dead_ends.map(|tile| (tile, ())),
        #[inline(always)]
        |tile, (), sums| {
            let lanes = sums.chunks(tile.len());
            Vec::from_iter(lanes.map(|sums| grid.count(sums.iter().copied())))
        },
    );
    for (lane, step) in steps {
        step.measure(team, to_dead_ends.iter().map(|tile| tile[*lane]));
    }
}

/// Collective. As [`Estimate::exact_pass`].
fn exact_pass(
    team: &Team,
    mut estimates: Vec<(usize, &mut Estimate)>,
    product: &mut Product<f64>,
) -> Result<()> {
    let rows = estimates[0].1.equation.rows;
    let columns = Vec::from_iter(
        estimates
            .iter()
            .map(|(lane, estimate)| (*lane, &estimate.x)),
    );
    product.publish(
        rows.all_colours(),
        #[inline(always)]
        |tile, slots| {
            for (strip, slots) in strips(tile, slots) {
                let contributions = &mut [0.0; STRIP][..strip.len()];
                for (lane, x) in &columns {
                    rows.divide(strip.clone(), &x[strip.clone()], contributions);
                    interleave(contributions, *lane, slots);
                }
            }
        },
    )?;
    let parts = estimates
        .iter_mut()
        .map(|(lane, estimate)| (*lane, &mut estimate.y[..]));
    let to_dead_ends = product.multiply(
        by_tile(rows, rows.all_groups(), parts),
        #[inline(always)]
        |tile, parts, sums| {
            let mut to_dead_ends = [Default::default(); BATCH_WIDTH];
            for (lane, y) in parts {
                to_dead_ends[lane] = keep_sums(
                    tile.start >= rows.live(),
                    y,
                    &sums[lane * tile.len()..][..tile.len()],
                );
            }
            to_dead_ends
        },
    );
    for (lane, estimate) in estimates.iter_mut() {
        estimate.complete(team, to_dead_ends.iter().map(|tile| tile[*lane]));
    }
    Ok(())
}

/// Cuts a `tile` and its `slots` into strips.
#[inline(always)]
fn strips<C>(
    tile: Range<usize>,
    slots: &mut [C],
) -> impl Iterator<Item = (Range<usize>, &mut [C])> {
    let strip = move |first: usize| first..tile.end.min(first + STRIP);
    (tile.start..)
        .step_by(STRIP)
        .map(strip)
        .zip(slots.chunks_mut(STRIP * BATCH_WIDTH))
}

/// Puts one query's `contributions` into its `lane` of `slots`.
#[inline(always)]
fn interleave<C: Contribution>(contributions: &[C], lane: usize, slots: &mut [C]) {
    let slots = slots.as_chunks_mut::<BATCH_WIDTH>().0;
    for (slot, &contribution) in slots.iter_mut().zip(contributions) {
        // SAFETY: it is a reference. The store is volatile because scatter instructions are slower.
        unsafe { std::ptr::write_volatile(&mut slot[lane % BATCH_WIDTH], contribution) };
    }
}

/// Each tile of `groups`, with its part of each of `vectors` and what comes with that vector.
fn by_tile<'a, K: Copy + Send, T: Send + 'a>(
    rows: &'a Rows,
    groups: Range<usize>,
    vectors: impl Iterator<Item = (K, &'a mut [T])>,
) -> impl Iterator<Item = (TileRows, Vec<(K, &'a mut [T])>)> + Send {
    let mut parts =
        Vec::from_iter(vectors.map(|(key, vector)| (key, rows.split(groups.clone(), vector, 1))));
    rows.tiles(groups).map(move |tile| {
        (
            tile,
            parts
                .iter_mut()
                .filter_map(|(key, parts)| Some((*key, parts.next()?.1)))
                .collect(),
        )
    })
}
