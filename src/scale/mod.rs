//! A scaling experiment: run every configuration, then say and plot what happened.

mod answers;
mod findings;
pub mod launcher;
mod page;
mod plots;
pub mod record;
mod statistics;
pub mod sweep;
mod timeline;

use record::{Journal, Run, Status};
use sweep::{Sweep, work_folder};

use base::error::{Error, Result, counted};
use base::storage::atomic_file::AtomicFile;

/// Returns the table for the terminal, and how the sweep ended. `settings` describes whatever an
/// earlier sweep in the folder must share with this one for its runs to count.
pub fn conduct(sweep: &Sweep, settings: String, weak: bool) -> Result<(String, Result<()>)> {
    let journal_path = work_folder(sweep.folder).join("runs.json");
    let mut journal = Journal::open(&journal_path, settings)?;
    if !journal.runs.is_empty() {
        log::info!(
            "going on after {}",
            counted(journal.runs.len() as u64, "earlier run")
        );
    }
    let finished = sweep.run(&mut journal, &journal_path)?;

    let points = statistics::points(
        sweep.configs.iter().map(|(config, _)| config),
        &journal.runs,
    );
    // The most that the hardware really ran at once, on the largest graph.
    let widest = points.iter().rev().max_by_key(|point| {
        (
            !point.report.oversubscribed,
            point.report.edges,
            point.config.cores(),
            point.config.processes,
        )
    });
    let trace = widest
        .filter(|_| finished)
        .map_or(Ok(None), |widest| sweep.trace(widest.config))?;
    let plots = widest.map_or(Vec::new(), |widest| {
        plots::all(&points, widest, weak, trace.as_deref())
    });
    for plot in plots.iter() {
        AtomicFile::replace(&sweep.folder.join(plot.file), plot.svg.as_bytes())?;
    }
    let findings = findings::paragraphs(&points, weak);
    let page = sweep.folder.join("report.html");
    AtomicFile::replace(
        &page,
        page::render(&findings, &points, &journal.runs, &plots).as_bytes(),
    )?;
    findings.iter().for_each(|finding| log::info!("{finding}"));
    log::info!("the report is {}", page.display());

    let ending = ending(&journal.runs, finished);
    Ok((findings::terminal_table(&points), ending))
}

fn ending(runs: &[Run], finished: bool) -> Result<()> {
    if !finished {
        let advice =
            "the sweep was interrupted; its runs are kept, so give the same command to go on";
        return Err(Error::system(advice));
    }
    let bad = runs.iter().filter(|run| run.status != Status::Ok).count();
    if bad == 0 {
        Ok(())
    } else if runs.iter().all(|run| run.status == Status::Refused) {
        Err(Error::input(runs[0].message.clone()))
    } else {
        let bad = counted(bad as u64, "run");
        Err(Error::system(format!(
            "{bad} did not count (see runs.csv); the same command tries them again"
        )))
    }
}
