use base::runtime::exact::{Compensated, Grid, ROUNDOFF};
use base::runtime::simd::Simd;
use base::storage::edge_columns::EdgeBuffer;

use super::*;
use crate::graph::weights::Weighting;

/// One tile, of `edges` whose sources are slots up to `last_slot`.
fn lay_out(rows: usize, last_slot: u32, edges: &EdgeBuffer) -> (Sell<u32>, RowOrder) {
    let mut lengths = vec![0; rows];
    for &row in edges.targets.iter() {
        lengths[row as usize] += 1;
    }
    let order = RowOrder::new(&lengths, 1, |_| 0);
    let tiles = vec![Tile::for_groups(&order, &lengths)];
    let mut sell = Sell::new(
        tiles,
        1 + last_slot as usize,
        Weighting::shares_if(!edges.weights.is_empty()),
    );
    for mut filler in sell.fillers() {
        filler.begin(&order);
        filler.scatter(0, edges.columns());
    }
    (sell, order)
}

fn multiply<C: Contribution>(
    sell: &Sell<u32>,
    simd: Simd,
    grid: Grid,
    width: usize,
    table: &[C],
) -> Vec<C> {
    let summation = Summation { simd, grid, width };
    sell.multiply(summation, (0, 0), (table, &[]), &[], &mut Vec::new())
        .to_vec()
}

/// Rows of every length from none to several columns of a long row, against a plain loop.
fn check_products<C: Contribution + PartialEq + std::fmt::Debug>(weighted: bool, roundoff: f64) {
    for seed in 0..30 {
        let mut random = fastrand::Rng::with_seed(seed);
        let rows = random.usize(1..90);
        let sources = random.u32(1..500);
        let mut edges = EdgeBuffer::default();
        for row in 0..rows as u32 {
            let longest = [1, 20, 400][random.usize(..3)];
            for _ in 0..random.usize(..=longest) {
                edges.push(random.u32(1..=sources), row, weighted.then(|| random.f64()));
            }
        }
        let grid = Grid::new(edges.sources.len() as f64, 400);
        let contribution = |_| {
            let value = random.f64() * 0.5f64.powi(random.i32(0..60));
            C::nearest(if C::IS_EXACT {
                value
            } else {
                grid.round_single(value as f32).into()
            })
        };
        let table: Vec<C> = std::iter::once(C::zeroed())
            .chain((0..sources).map(contribution))
            .collect();
        let mut expected = vec![Compensated::default(); rows];
        for (source, row, weight) in edges.columns().iter() {
            expected[row as usize].add(table[source as usize].into() * weight);
        }

        let (matrix, order) = lay_out(rows, sources, &edges);
        let product = |simd| multiply(&matrix, simd, grid, 1, &table);
        let sums = product(Simd::chosen());
        for (simd, lane) in Simd::available().into_iter().zip(seed as usize % 5..) {
            assert_eq!(product(simd), sums, "seed {seed}");
            let mut wide = vec![C::zeroed(); BATCH_WIDTH * table.len()];
            wide[lane..]
                .iter_mut()
                .step_by(BATCH_WIDTH)
                .zip(&table)
                .for_each(|(slot, &value)| *slot = value);
            for (other, found) in multiply(&matrix, simd, grid, BATCH_WIDTH, &wide)
                .chunks(rows)
                .enumerate()
            {
                assert_eq!(
                    found,
                    if other == lane {
                        sums.clone()
                    } else {
                        vec![C::zeroed(); rows]
                    },
                    "seed {seed}"
                );
            }
        }
        let loss = if C::IS_EXACT {
            grid.loss()
        } else {
            f64::from(weighted) * grid.spacing()
        };
        for (&found, &node) in sums.iter().zip(order.group(0)) {
            let expected = expected[usize::from(node)].total();
            assert!(
                (found.into() - expected).abs() <= roundoff * expected + 400.0 * loss,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_sweep_gets_the_same_sums_on_every_instruction_set() {
    check_products::<f32>(false, 6e-8);
    check_products::<f32>(true, 6e-7);
}

#[test]
fn an_exact_pass_rounds_each_sum_once() {
    check_products::<f64>(false, 2.0 * ROUNDOFF);
    check_products::<f64>(true, 2.0 * ROUNDOFF);
}

#[test]
#[should_panic(expected = "too short")]
fn a_table_that_is_too_short_is_never_read() {
    let mut edges = EdgeBuffer::default();
    edges.push(8, 0, None);
    multiply(
        &lay_out(1, 8, &edges).0,
        Simd::chosen(),
        Grid::new(1.0, 1),
        1,
        &[0f32; 8],
    );
}
