//! Holding each file to the size that it declares, and saying how it was read.

use crate::cluster::team::Team;
use crate::error::setting::{HEADER, NO_HEADER};
use crate::error::{Failure, Result, counted};
use crate::input::detect::layout::Layout;
use crate::input::detect::sources::Source;
use crate::input::options::ReadOptions;
use crate::input::plan::Tally;

/// Among fewer edges than this, one may well happen to look like their count.
const FEWEST_COUNTED: u64 = 10;

pub fn check_size(team: &Team, source: &Source, tally: &Tally) -> Result<()> {
    let (size, name) = (source.plan.size, source.name());
    if let Some(count) = source
        .plan
        .guesses
        .count_in_first_row
        .filter(|&count| count + 1 == tally.entries)
    {
        let doubt = format!(
            "\
            the first line may count the nodes and edges, or be an edge; give {HEADER} to skip \
            it, or {NO_HEADER} to read it"
        );
        if count >= FEWEST_COUNTED {
            return Err(Failure::in_file(name, doubt));
        }
        team.warn(format!("{name}: {doubt}, as was done"));
    }
    let written = tally.entries + tally.filtered + tally.incomplete;
    let miscount = |declared| {
        format!(
            "the header declares {}, but the file has {written}",
            counted(declared, "edge")
        )
    };
    let contradiction = source
        .plan
        .layout
        .parser()
        .and_then(|parser| parser.contradiction(tally));
    let is_binding = size.binding || contradiction.is_some();
    let Some(mismatch) = contradiction.or(size
        .entries
        .filter(|&declared| declared != written)
        .map(miscount))
    else {
        return Ok(());
    };
    let error = Failure::in_file(
        name,
        format!("{mismatch}; it may be cut short, or the header wrong"),
    );
    if is_binding {
        return Err(error);
    }
    team.warn(error.unspelled());
    Ok(())
}

/// One line for each run of files that were read in the same way.
pub fn describe(team: &Team, sources: &[Source], tallies: &[Tally], options: &ReadOptions) {
    let read: Vec<(&Source, &Tally)> = sources.iter().zip(tallies).collect();
    for alike in read.chunk_by(|(first, _), (second, _)| first.plan.remarks == second.plan.remarks)
    {
        let source = alike[0].0;
        let mut total: Tally = alike.iter().map(|&(_, tally)| tally.clone().at(0)).sum();
        total.remarks.dedup();
        let mut remarks = source.plan.remarks.clone();
        if team.cluster.size() > 1 && source.len.is_some() && !source.everywhere {
            remarks.push("streamed by the root, as some host lacks it".into());
        }
        let record = match source.plan.layout {
            Layout::Parquet(_) => "row",
            Layout::Document(_) => "edge",
            _ => "line",
        };
        remarks.extend(total.describe(options.is_weighted(), record));
        let others = if alike.len() > 1 {
            format!(" and {}", counted(alike.len() as u64 - 1, "more file"))
        } else {
            String::new()
        };
        team.note(format!("{}{others}: {}", source.name(), remarks.join(", ")));
        let doubts = source
            .plan
            .layout
            .selection()
            .into_iter()
            .flat_map(|selection| &selection.doubts);
        doubts.for_each(|doubt| team.warn(format!("{}: {doubt}", source.name())));
    }
    let total: Tally = tallies.iter().cloned().sum();
    let selection = sources
        .iter()
        .find_map(|source| source.plan.layout.selection());
    for doubt in selection
        .iter()
        .flat_map(|selection| selection.unmet_conditions(&total))
    {
        team.warn(doubt);
    }
    for doubt in options.idle_conditions(total.effective_conditions) {
        team.warn(doubt);
    }
}
