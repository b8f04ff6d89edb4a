//! Bounding the error of anybody's scores, with a plain serial loop.
//!
//! One power step `P` shrinks L1 distances by the damping `d`, and leaves the exact scores alone.
//! So for any `y`, `|y - exact| <= |P(y) - y| / (1 - d)`.

use base::error::Result;
use base::runtime::exact::Compensated;
use base::storage::bundle::Bundle;

use super::bound::{NORM_MARGIN, VERIFY_ALLOWANCE};
use super::options::{Dangling, Options};
use crate::graph::weights::finite_total;

/// `edges` are all of the graph's. `teleport` is `None` where it is uniform.
pub fn error_bound(
    edges: &[Bundle],
    model: &Options,
    teleport: Option<&[f64]>,
    scores: &[f64],
) -> Result<f64> {
    let nodes = scores.len();
    let each_edge = |visit: &mut dyn FnMut(usize, usize, f64)| {
        edges.iter().try_for_each(|bundle| {
            bundle.visit(|edges| {
                edges.iter().for_each(|(source, target, weight)| {
                    visit(source as usize, target as usize, weight)
                })
            })
        })
    };

    let mut leaving = vec![Compensated::default(); nodes];
    each_edge(&mut |source, _, weight| leaving[source].add(weight))?;
    let leaving: Vec<f64> = leaving
        .into_iter()
        .map(|total| finite_total(total.total()))
        .collect::<Result<_>>()?;

    let mut arriving = vec![Compensated::default(); nodes];
    each_edge(&mut |source, target, weight| {
        if weight > 0.0 {
            arriving[target].add(scores[source] * (weight / leaving[source]));
        }
    })?;

    let damping = model.damping;
    let uniform = 1.0 / nodes as f64;
    let held_by_dead_ends = Compensated::of(
        (0..nodes)
            .filter(|&node| leaving[node] == 0.0)
            .map(|node| scores[node]),
    );
    let change = |node: usize| {
        let teleport = teleport.map_or(uniform, |teleport| teleport[node]);
        let from_dead_ends = match model.dangling {
            Dangling::Teleport => teleport,
            Dangling::Uniform => uniform,
            Dangling::Drop => 0.0,
        };
        let stepped = damping * (arriving[node].total() + from_dead_ends * held_by_dead_ends)
            + (1.0 - damping) * teleport;
        (stepped - scores[node]).abs()
    };
    let norm = Compensated::of(scores.iter().map(|score| score.abs()));
    let bound = NORM_MARGIN
        * (Compensated::of((0..nodes).map(change)) + VERIFY_ALLOWANCE * norm.max(1.0))
        / (1.0 - damping);
    // The exact scores have a norm of at most 1, which limits the error of even the worst guess.
    Ok(if bound.is_nan() {
        f64::INFINITY
    } else {
        bound.min(NORM_MARGIN * (norm + 1.0))
    })
}
