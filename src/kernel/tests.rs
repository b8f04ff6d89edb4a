use super::*;
use crate::cluster::team::Team;
use crate::runtime::exact::{Compensated, Grid, ROUNDOFF};
use crate::runtime::simd::Simd;
use crate::storage::frame::EdgeBuffer;

fn lay_out(rows: usize, edges: &EdgeBuffer) -> Matrix {
    let mut lengths = vec![0; rows];
    edges.targets.iter().for_each(|&row| lengths[row as usize] += 1);
    let mut builder = MatrixBuilder::new(1, edges.sources.len() as u64, !edges.weights.is_empty());
    let mut tile = builder.space().tile(&lengths);
    tile.scatter(0, edges.columns());
    let tile = tile.finish();
    let mut matrix = builder.finish(vec![tile]);
    matrix.renumber(&Team::for_test(1).workers, |slot| slot);
    matrix
}

/// Rows of every length from none to several columns of a long row, against a plain loop.
fn check_products<C: Contribution>(weighted: bool) {
    for seed in 0..30 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (rows, sources, mut edges) = (random.usize(1..90), random.u32(1..500), EdgeBuffer::default());
        for row in 0..rows as u32 {
            let longest = [1, 20, 400][random.usize(..3)];
            (0..random.usize(..=longest))
                .for_each(|_| edges.push(random.u32(..sources), row, weighted.then(|| random.f64())));
        }
        let grid = Grid::new(edges.sources.len() as f64, 400);
        let mut table = vec![C::zeroed()];
        table.extend((0..sources).map(|_| C::nearest((random.f64() - 0.5) * 0.5f64.powi(random.i32(0..60)), grid)));
        let mut expected = vec![Compensated::default(); rows];
        for (source, row, weight) in edges.columns().iter() {
            expected[row as usize].add(table[source as usize + 1].into() * weight);
        }

        let matrix = lay_out(rows, &edges);
        let products = Simd::available()
            .into_iter()
            .map(|simd| matrix.multiply(simd, 0, &table, &[grid], &mut Vec::new())[..rows].to_vec());
        let products: Vec<Vec<f64>> = products.collect();
        assert!(products.iter().all(|product| *product == products[0]), "seed {seed}");
        for (simd, ranking) in Simd::available().into_iter().zip(seed as usize % 5..) {
            let mut wide = vec![C::zeroed(); WIDTH * table.len()];
            wide[ranking..].iter_mut().step_by(WIDTH).zip(&table).for_each(|(slot, &value)| *slot = value);
            for (other, sums) in
                matrix.multiply(simd, 0, &wide, &[grid; WIDTH], &mut Vec::new()).chunks(rows + 1).enumerate()
            {
                assert_eq!(
                    sums[..rows],
                    if other == ranking { products[0].clone() } else { vec![0.0; rows] },
                    "seed {seed}"
                );
            }
        }
        for (found, expected) in products[0].iter().zip(expected) {
            let allowed = if C::ON_GRID { 0.0 } else { 2.0 * ROUNDOFF * found.abs() + 400.0 * grid.loss() };
            assert!((found - expected.total()).abs() <= allowed, "seed {seed}");
        }
    }
}

#[test]
fn narrow_contributions_add_up_exactly_on_every_instruction_set() {
    check_products::<f32>(false);
    check_products::<Bf16>(false);
}

#[test]
fn wide_and_weighted_contributions_are_rounded_once() {
    check_products::<f64>(false);
    check_products::<f64>(true);
}

#[test]
fn sixteen_bits_keep_a_contribution_within_a_part_in_256() {
    let (mut random, grid) = (fastrand::Rng::with_seed(1), Grid::new(1.0, 1));
    for value in (0..10_000).map(|_| (random.f64() - 0.5) * 0.5f64.powi(random.i32(0..60))) {
        let narrow = f64::from(Bf16::nearest(value, grid));
        assert!(grid.round(narrow) == narrow && (narrow - grid.round(value)).abs() <= grid.round(value).abs() / 255.0);
    }
}

#[test]
fn a_star_gives_its_hub_one_contribution_for_each_leaf() {
    let mut edges = EdgeBuffer::default();
    (1..1000).for_each(|leaf| edges.push(leaf, 0, None));
    edges.push(0, 2, None);
    let mut sums = [0.0; 3];
    lay_out(3, &edges).accumulate_constant(0, 0.25, &mut sums);
    assert_eq!(sums, [249.75, 0.0, 0.25]);
}

#[test]
#[should_panic(expected = "largest_slot")]
fn a_table_that_is_too_short_is_never_read() {
    let mut edges = EdgeBuffer::default();
    edges.push(7, 0, None);
    lay_out(1, &edges).multiply(Simd::chosen(), 0, &[0f32; 8], &[Grid::new(1.0, 1)], &mut Vec::new());
}
