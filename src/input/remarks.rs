//! Holding each file to the size that it declares, and saying how it was read.

use log::Level;

use super::plan::{Layout, Tally};
use super::sources::Source;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};

pub fn check_size(team: &Team, source: &Source, tally: &Tally) -> Result<()> {
    let size = source.plan.size;
    if size.suspected.is_some() && size.suspected == tally.entries.checked_sub(1) {
        let doubt =
            "the first line was read as an edge, but may count the nodes and edges; give --header or --no-header";
        team.note(Level::Warn, format!("{}: {doubt}", source.name()));
    }
    let found_edges = size.entries.filter(|&declared| declared != tally.entries);
    let mismatch = match (&source.plan.layout, found_edges) {
        (Layout::Metis(metis), _) if tally.records < metis.nodes => {
            format!(
                "the header declares {}, but the file has lines for {}",
                counted(metis.nodes, "node"),
                tally.records
            )
        }
        (Layout::Metis(_), Some(declared)) => {
            format!(
                "the header declares {}, each to be listed twice, but the lines list {}",
                counted(declared / 2, "edge"),
                tally.entries
            )
        }
        (_, Some(declared)) => {
            format!("the header declares {}, but the file has {}", counted(declared, "edge"), tally.entries)
        }
        (_, None) => return Ok(()),
    };
    let error = Error::in_file(source.name(), format!("{mismatch}; it may be cut short, or the header wrong"));
    if size.binding {
        return Err(error);
    }
    team.note(Level::Warn, error.to_string());
    Ok(())
}

/// One line for each run of files that were read in the same way.
pub fn describe(team: &Team, sources: &[Source], tallies: &[Tally], weighted: bool) {
    let read: Vec<(&Source, Tally)> = sources.iter().zip(tallies.iter().copied()).collect();
    for alike in read.chunk_by(|(first, _), (second, _)| first.plan.remarks == second.plan.remarks) {
        let source = alike[0].0;
        let mut total = Tally::default();
        alike.iter().for_each(|(_, tally)| total += *tally);
        let mut remarks = source.plan.remarks.clone();
        let mut add =
            |count, noun, rest| remarks.extend((count > 0).then(|| format!("{} {rest}", counted(count, noun))));
        add(total.undirected, "undirected edge", "mirrored");
        add(total.comments, "comment line", "skipped");
        add(total.marked, "line", "beginning with # or % read as data (see --comments)");
        let ignored = if weighted {
            "with further columns ignored"
        } else {
            "with a weight or further columns ignored (see --weighted)"
        };
        add(total.ignored, "line", ignored);
        if team.cluster.size() > 1 && source.len.is_some() && !source.everywhere {
            remarks.push("streamed by the root, as some host lacks it".into());
        }
        let others = if alike.len() > 1 {
            format!(" and {}", counted(alike.len() as u64 - 1, "more file"))
        } else {
            String::new()
        };
        team.note(Level::Info, format!("{}{others}: {}", source.name(), remarks.join(", ")));
    }
}
