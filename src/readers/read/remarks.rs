//! Holding each file to the size that it declares, and saying how it was read.

use base::cluster::team::Team;
use base::error::setting::{HEADER, NO_HEADER};
use base::error::{Error, Result, counted};

use crate::detect::input_file::InputFile;
use crate::detect::layout::Layout;
use crate::options::ReadOptions;
use crate::plan::Tally;

/// Among fewer edges than this, one may well happen to look like their count.
const FEWEST_COUNTED: u64 = 10;

pub fn check_size(team: &Team, input: &InputFile, tally: &Tally) -> Result<()> {
    let (size, name) = (input.plan.size, input.name());
    if let Some(count) = input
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
            return Err(Error::in_file(name, doubt));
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
    let contradiction = input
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
    let doubt = format!("{mismatch}; it may be cut short, or the header wrong");
    if is_binding {
        return Err(Error::in_file(name, doubt));
    }
    team.warn(format!("{name}: {doubt}"));
    Ok(())
}

/// One line for each run of files that were read in the same way.
pub fn describe(team: &Team, inputs: &[InputFile], tallies: &[Tally], options: &ReadOptions) {
    let read: Vec<(&InputFile, &Tally)> = inputs.iter().zip(tallies).collect();
    for alike in read.chunk_by(|(first, _), (second, _)| first.plan.remarks == second.plan.remarks)
    {
        let input = alike[0].0;
        let mut total: Tally = alike.iter().map(|&(_, tally)| tally.clone().at(0)).sum();
        total.remarks.dedup();
        let mut remarks = input.plan.remarks.clone();
        if team.cluster.size() > 1 && input.len.is_some() && !input.everywhere {
            remarks.push("streamed by the root, as some host lacks it".into());
        }
        let record = match input.plan.layout {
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
        team.note(format!("{}{others}: {}", input.name(), remarks.join(", ")));
        let doubts = input
            .plan
            .layout
            .selection()
            .into_iter()
            .flat_map(|selection| &selection.doubts);
        doubts.for_each(|doubt| team.warn(format!("{}: {doubt}", input.name())));
    }
    let total: Tally = tallies.iter().cloned().sum();
    let selection = inputs
        .iter()
        .find_map(|input| input.plan.layout.selection());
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
