//! Sorting one process's ids.

use base::ids::{Ids, Names};
use base::runtime::workers::Workers;

/// A part of an id that sorts as the id does, and the id's position in its list.
type Keyed = (u64, u32);

/// The bytes of a name that one key holds. Its last byte says how many there were.
const KEY_BYTES: usize = 7;

/// The distinct `ids` in node order, and for each of those its former position.
pub fn sort(workers: &Workers, ids: Ids) -> (Ids, Vec<u32>) {
    let mut keyed: Vec<Keyed> = (0..ids.len()).map(|at| (0, at as u32)).collect();
    match &ids {
        Ids::Integers(values) => {
            for ((key, _), value) in keyed.iter_mut().zip(values) {
                *key = *value;
            }
            workers.sort_by(&mut keyed, |first, second| first.0.cmp(&second.0));
        }
        // They are sorted already.
        Ids::Dense(_) => {}
        Ids::Names(names) => sort_names(workers, names, &mut keyed),
    }
    let parts = workers.map(keyed.chunks(1 << 14), |part| {
        ids.select(part.iter().map(|&(_, at)| at as usize))
    });
    let numeric = ids.is_numeric();
    drop(ids);
    (
        Ids::concatenate(numeric, parts),
        keyed.into_iter().map(|(_, at)| at).collect(),
    )
}

/// Sorts by a few leading bytes, then each group of equals by the next few. Comparing whole names
/// would miss the cache at every step.
fn sort_names(workers: &Workers, names: &Names, keyed: &mut [Keyed]) {
    let large = keyed.len() / (4 * workers.engaged()) + (1 << 14);
    let (mut unsorted, mut small) = (vec![(keyed, 0)], Vec::new());
    while let Some((group, depth)) = unsorted.pop() {
        if group.len() < large {
            small.push((group, depth));
            continue;
        }
        workers.map(group.chunks_mut(1 << 14), |part| {
            read_keys(names, part, depth)
        });
        if !group.is_sorted_by_key(|&(key, _)| key) {
            workers.sort_by(group, |first, second| first.0.cmp(&second.0));
        }
        unsorted.extend(ties(group, depth));
    }
    workers.map(small.chunks_mut(16), |groups| {
        let mut unsorted: Vec<_> = groups
            .iter_mut()
            .map(|(group, depth)| (&mut **group, *depth))
            .collect();
        while let Some((group, depth)) = unsorted.pop() {
            read_keys(names, group, depth);
            group.sort_unstable_by_key(|&(key, _)| key);
            unsorted.extend(ties(group, depth));
        }
    });
}

fn read_keys(names: &Names, group: &mut [Keyed], depth: usize) {
    for (key, at) in group {
        let rest = &names.get(*at as usize)[depth..];
        let mut bytes = [0; KEY_BYTES + 1];
        match rest.first_chunk() {
            Some(first) => bytes = *first,
            None => bytes[..rest.len()].copy_from_slice(rest),
        }
        bytes[KEY_BYTES] = rest.len().min(KEY_BYTES + 1) as u8;
        *key = u64::from_be_bytes(bytes);
    }
}

/// The groups that the keys at `depth` left undecided, with the depth that is to decide them.
fn ties(group: &mut [Keyed], depth: usize) -> impl Iterator<Item = (&mut [Keyed], usize)> {
    let equals = group.chunk_by_mut(|first, second| first.0 == second.0);
    equals
        .filter(|equals| equals.len() > 1)
        .map(move |equals| (equals, depth + KEY_BYTES))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use base::cluster::team::Team;

    #[test]
    fn names_come_out_in_byte_order() {
        let mut random = fastrand::Rng::with_seed(6);
        let name = |_| {
            let prefix = ["", "https://example.org/", "https://example.org/a"][random.usize(..3)];
            prefix
                .bytes()
                .chain((0..random.usize(..20)).map(|_| b"\0ab"[random.usize(..3)]))
                .collect()
        };
        let sorted: BTreeSet<Vec<u8>> = (0..120_000).map(name).collect();
        let mut shuffled = Vec::from_iter(&sorted);
        random.shuffle(&mut shuffled);
        let (ids, former) = sort(
            &Team::for_test(2).workers,
            Ids::Names(shuffled.iter().collect()),
        );
        assert!(former.iter().map(|&at| shuffled[at as usize]).eq(&sorted));
        assert!(
            sorted
                .iter()
                .enumerate()
                .all(|(at, name)| ids.find(name) == Some(at))
        );
    }
}
