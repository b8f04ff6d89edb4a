//! Telling an adjacency list from an edge list with spare columns, where there is no header.

use std::collections::HashSet;

use super::sample::Row;
use crate::input::numbers::{integer, is_number};
use crate::input::records::Fault;

/// Whether lines read `node: target target`.
pub fn has_colons(rows: &[&Row]) -> bool {
    let ends_in_colon = |field: &[u8]| field.ends_with(b":");
    !rows.is_empty() && rows.iter().all(|row| ends_in_colon(row.field(0)) && !ends_in_colon(row.field(1)))
}

/// `complete` says that `rows` are the whole file. Rows that could be either are a fault.
pub fn is_adjacency(rows: &[&Row], complete: bool) -> Result<bool, Fault> {
    let spare: Vec<&Vec<u8>> = rows.iter().flat_map(|row| row.fields.iter().skip(2)).collect();
    let integers = rows.iter().all(|row| row.has_integer_ends());
    let spare_could_be_nodes = if integers {
        spare.iter().all(|field| integer(field).is_some())
    } else {
        spare.iter().any(|field| !is_number(field))
    };
    if spare.is_empty() || !spare_could_be_nodes {
        return Ok(false);
    }
    let heads: HashSet<&[u8]> = rows.iter().map(|row| row.field(0)).collect();
    let heads_differ = heads.len() == rows.len();
    let linked: Vec<&Row> = rows.iter().copied().filter(|row| row.width() > 1).collect();
    let doubt = |row: &Row, cause: &str| {
        Fault::new(
            row.start,
            format!(
                "{cause}; give --format adjacency if a line lists a node's targets, --format edges if the further fields are spare \
             (or --weighted, --delimiter or --format metis, where they apply)"
            ),
        )
    };

    if let Some(odd) = linked.iter().find(|row| row.width() != linked[0].width()) {
        // Rows of two and three fields may as well be edges, some with a weight.
        let varied = rows.iter().any(|row| !(2..=3).contains(&row.width()));
        let closed = integers || rows.iter().flat_map(|row| &row.fields[1..]).any(|target| heads.contains(&target[..]));
        return if heads_differ && varied && closed { Ok(true) } else { Err(doubt(odd, "the rows differ in length")) };
    }

    // Every node has the same number of targets, or every edge the same spare columns.
    let no_repeats = |row: &&Row| row.fields.iter().collect::<HashSet<_>>().len() == row.width();
    let ends: HashSet<&Vec<u8>> = rows.iter().flat_map(|row| row.ends()).collect();
    let spare_are_nodes = if complete {
        spare.iter().all(|field| ends.contains(field))
    } else if integers {
        let largest =
            |fields: &mut dyn Iterator<Item = &&Vec<u8>>| fields.filter_map(|field| integer(field)).max().unwrap_or(0);
        rows.is_sorted_by_key(|row| integer(row.field(0)))
            && 4 * spare.iter().collect::<HashSet<_>>().len() > spare.len()
            && largest(&mut spare.iter()) / 2 <= largest(&mut ends.iter())
    } else {
        spare.iter().any(|field| ends.contains(field))
    };
    if rows.len() > 1 && heads_differ && spare_are_nodes && rows.iter().all(no_repeats) {
        return Err(doubt(rows[0], "each node begins one line, and the further fields look like nodes"));
    }
    Ok(false)
}
