//! Checking that every run of a graph gives the same scores, within the bounds.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::storage::atomic_file::AtomicFile;
use readers::side::{self, Entries, Entry, Purpose, Request, Source};

/// Compares `scores` with those kept at `reference`, or keeps them there if they are the first.
/// Returns what is wrong, if anything is.
pub fn compare(scores: &Path, bound: f64, reference: &Path) -> Result<Option<String>> {
    let bound_path = reference.with_extension("bound");
    let Some(reference_bound) = fs::read_to_string(&bound_path)
        .ok()
        .and_then(|text| text.parse::<f64>().ok())
    else {
        fs::rename(scores, reference).map_err(|error| Error::writing(reference, &error))?;
        return AtomicFile::replace(&bound_path, bound.to_string().as_bytes()).map(|()| None);
    };
    if fs::read(scores).is_ok_and(|new| fs::read(reference).is_ok_and(|old| old == new)) {
        return Ok(None);
    }
    // Under --top, the last places may go to different nodes; only those in both tables count.
    let mut earlier = HashMap::new();
    let mut distance = 0.0;
    let mut rows = 0;
    each_score(reference, |entry| {
        _ = earlier.insert(entry.node(), entry.value())
    })?;
    each_score(scores, |entry| {
        rows += 1;
        if let (Some(new), Some(Some(old))) = (entry.value(), earlier.get(&entry.node())) {
            distance += (new - old).abs();
        }
    })?;
    let allowed = bound + reference_bound;
    Ok(if rows != earlier.len() {
        Some(format!(
            "it wrote {rows} scores, and the first run {}",
            earlier.len()
        ))
    } else {
        (distance > allowed).then(|| {
            format!(
                "its scores are {distance:.1e} from the first run's, and the bounds allow \
                 {allowed:.1e}"
            )
        })
    })
}

fn each_score(path: &Path, mut visit: impl FnMut(Entry)) -> Result<()> {
    let take = &mut |lists: &[Entries]| {
        lists.iter().flat_map(Entries::iter).for_each(&mut visit);
        Ok(())
    };
    let request = Request {
        purpose: Purpose::Scores,
        options: &Default::default(),
        are_nodes: None,
        node_kinds: &[],
    };
    side::read(&Team::solo()?, Source::File(path), request, take).map(drop)
}
