//! Holding each file to the size that it declares, and saying how it was read.

use base::cluster::team::Team;
use base::error::setting::{FORMAT_EDGES, HEADER, NO_HEADER};
use base::error::{Error, Result, counted};

use crate::detect::input_file::InputFile;
use crate::detect::layout::Layout;
use crate::options::ReadOptions;
use crate::plan::{Tally, Weights};

/// Refuses a file that contradicts the size that it declares.
pub fn check_sizes(
    team: &Team,
    inputs: &[InputFile],
    tallies: &[Tally],
    options: &ReadOptions,
) -> Result<()> {
    let written = |tally: &Tally| tally.entries + tally.filtered + tally.incomplete;
    // A file that was split into parts has its count in the first alone.
    let is_uncounted = |(input, _): &(&InputFile, &Tally)| input.plan.size.entries.is_none();
    let further: u64 = inputs
        .iter()
        .zip(tallies)
        .filter(is_uncounted)
        .map(|(_, tally)| written(tally))
        .sum();
    for (input, tally) in inputs.iter().zip(tallies) {
        let (size, written) = (input.plan.size, written(tally));
        let refuse = |cause| Err(Error::in_file(input.name(), cause));
        if input
            .plan
            .guesses
            .count_in_first_row
            .is_some_and(|count| count + 1 == tally.entries)
        {
            return refuse(format!(
                "the first line may count the nodes and edges, or be an edge; give {HEADER} to \
                 skip it, or {NO_HEADER} to read it"
            ));
        }
        if let Some(cause) = input
            .plan
            .layout
            .parser()
            .and_then(|parser| parser.contradiction(tally))
        {
            return refuse(format!("{cause}; it may be cut short, or the header wrong"));
        }
        let Some(declared) = size.entries.filter(|&declared| declared != written) else {
            continue;
        };
        let miscount = format!(
            "the header declares {}, but the file has {written}",
            counted(declared, "edge")
        );
        if size.binding {
            return refuse(format!(
                "{miscount}; it may be cut short, or the header wrong"
            ));
        } else if written + further < declared && options.format.is_none() {
            return refuse(format!(
                "{miscount}, so it seems to be cut short; fetch it again, or give {FORMAT_EDGES} \
                 to rank the edges that are there"
            ));
        }
        team.note(format!("{}: {miscount}", input.name()));
    }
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
        remarks.extend(total.describe(
            options.unweighted || input.weights == Weights::Declared,
            record,
        ));
        let others = if alike.len() > 1 {
            format!(" and {}", counted(alike.len() as u64 - 1, "more file"))
        } else {
            String::new()
        };
        team.note(format!("{}{others}: {}", input.name(), remarks.join(", ")));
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
