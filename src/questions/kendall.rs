//! Kendall's tau-b, by Knight's method (1966): sort by one order, and count the swaps that sorting
//! by the other takes.

use base::runtime::workers::Workers;

/// Each of `pairs` has one rank in its high half and the other in its low half. `None` if either
/// order is one tie.
pub fn tau_b(workers: &Workers, mut pairs: Vec<u64>) -> Option<f64> {
    if !pairs.is_sorted() {
        workers.sort_by(&mut pairs, u64::cmp);
    }
    let all = pairs_among(pairs.len());
    let tied_in_first = tied(&pairs, |pair| pair >> 32);
    let tied_in_both = tied(&pairs, |pair| pair);
    let mut seconds = Vec::from_iter(pairs.into_iter().map(|pair| pair as u32));
    let half = seconds.len().div_ceil(2).max(1);
    let in_halves = workers.map(seconds.chunks_mut(half), |half| sort(half, &mut Vec::new()));
    let discordant = in_halves.iter().sum::<u64>() + merge(&mut seconds, half, &mut Vec::new());
    let tied_in_second = tied(&seconds, u64::from);

    let untied = all - (tied_in_first - tied_in_both) - tied_in_second;
    let surplus = (i128::from(untied) - 2 * i128::from(discordant)) as f64;
    let most = ((all - tied_in_first) as f64 * (all - tied_in_second) as f64).sqrt();
    (most > 0.0).then(|| (surplus / most).clamp(-1.0, 1.0))
}

fn pairs_among(count: usize) -> u64 {
    count as u64 * (count as u64).saturating_sub(1) / 2
}

fn tied<T: Copy>(sorted: &[T], key: impl Fn(T) -> u64) -> u64 {
    let ties = sorted.chunk_by(|&one, &other| key(one) == key(other));
    ties.map(|tie| pairs_among(tie.len())).sum()
}

/// Returns how many pairs were in the wrong order.
fn sort(values: &mut [u32], spare: &mut Vec<u32>) -> u64 {
    if values.len() <= 16 {
        let before = |at: usize| {
            values[..at]
                .iter()
                .filter(|&&earlier| earlier > values[at])
                .count()
        };
        let inversions = (1..values.len()).map(before).sum::<usize>();
        values.sort_unstable();
        return inversions as u64;
    }
    let middle = values.len() / 2;
    sort(&mut values[..middle], spare)
        + sort(&mut values[middle..], spare)
        + merge(values, middle, spare)
}

/// The same, where the values before `middle` and the rest are sorted.
fn merge(values: &mut [u32], middle: usize, spare: &mut Vec<u32>) -> u64 {
    let Some(&least_right) = values.get(middle) else {
        return 0;
    };
    let mut out = values[..middle].partition_point(|&value| value <= least_right);
    spare.clear();
    spare.extend_from_slice(&values[out..middle]);
    let (mut left, mut right, mut inversions) = (0, middle, 0);
    while left < spare.len() && right < values.len() {
        let takes_right = usize::from(values[right] < spare[left]);
        values[out] = values[right].min(spare[left]);
        inversions += (takes_right * (spare.len() - left)) as u64;
        (out, left, right) = (out + 1, left + 1 - takes_right, right + takes_right);
    }
    values[out..right].copy_from_slice(&spare[left..]);
    inversions
}

#[cfg(test)]
mod tests {
    use base::cluster::team::Team;

    #[test]
    fn tau_is_what_its_definition_says() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..150 {
            let most = [1, 3, 1000][len % 3];
            let ranks = Vec::from_iter((0..len).map(|_| [random.i64(0..most), random.i64(0..50)]));
            let products = |one: usize, other: usize| {
                let sign = |a: &[i64; 2], b: &[i64; 2], side: usize| (a[side] - b[side]).signum();
                let with_all = |a| {
                    ranks
                        .iter()
                        .map(|b| sign(a, b, one) * sign(a, b, other))
                        .sum::<i64>()
                };
                ranks.iter().map(with_all).sum::<i64>() as f64
            };
            let expected = products(0, 1) / (products(0, 0) * products(1, 1)).sqrt();
            let pairs = ranks.iter().map(|[a, b]| (a << 32 | b) as u64).collect();
            match super::tau_b(&Team::for_test(2).workers, pairs) {
                Some(tau) => assert!((tau - expected).abs() < 1e-12, "{len}"),
                None => assert!(expected.is_nan(), "{len}"),
            }
        }
    }
}
