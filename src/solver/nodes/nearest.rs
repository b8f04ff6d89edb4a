//! The ids that someone may have meant.

use base::cluster::team::Team;
use base::error::quoted;
use base::runtime::best::best;

use crate::nodes::ids::NodeIds;

const SHOWN: usize = 3;

/// Edit distances are dear, so they are taken only for this many ids, and over this many bytes.
const SHORTLIST: usize = 200;
const LONGEST: usize = 300;

/// Collective. Words to end a message with, which name the ids that are most like `wanted`.
pub fn hint(team: &Team, NodeIds { ids, .. }: &NodeIds, wanted: &str) -> String {
    let mut digits = itoa::Buffer::new();
    // A URL is often named by its path alone.
    let is_ending = |id: &[u8]| {
        wanted.len() > 2
            && !ids.is_numeric()
            && id
                .strip_suffix(b"/")
                .into_iter()
                .chain([id])
                .any(|id| id.ends_with(wanted.as_bytes()))
    };
    let likeness = |at| {
        let id = ids.text(at, &mut digits);
        (
            if is_ending(id) {
                2
            } else {
                unshared_bytes(id, wanted.as_bytes())
            },
            at,
        )
    };
    let shortlist = best((0..ids.len()).map(likeness), SHORTLIST);
    let comparable = |id: &str| String::from_iter(id.chars().take(LONGEST)).to_lowercase();
    let distance = |id: &str| {
        strsim::osa_distance(&comparable(id), &comparable(wanted)).min(
            if is_ending(id.as_bytes()) {
                2
            } else {
                usize::MAX
            },
        )
    };
    let own = shortlist
        .into_iter()
        .map(|(_, at)| ids.get(at).to_string())
        .map(|id| (distance(&id), id));
    let mut nearest = team.cluster.all_gather(&Vec::from_iter(own)).concat();
    nearest.sort();
    let shown = Vec::from_iter(
        nearest
            .iter()
            .take(SHOWN)
            .map(|(_, id)| quoted(id.as_bytes())),
    );
    format!(" (the nearest: {})", shown.join(", "))
}

/// What is left of the longer without the start and the end that they share, whatever their case.
fn unshared_bytes(one: &[u8], other: &[u8]) -> usize {
    let is_same = |(one, other): &(&u8, &u8)| one.eq_ignore_ascii_case(other);
    let start = one.iter().zip(other).take_while(is_same).count();
    let end = one[start..]
        .iter()
        .rev()
        .zip(other[start..].iter().rev())
        .take_while(is_same)
        .count();
    one.len().max(other.len()) - start - end
}
