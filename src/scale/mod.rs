//! A scaling experiment: run every configuration, then say and plot what happened.

mod answers;
mod findings;
pub mod launcher;
mod model;
pub mod network;
pub mod page;
mod plots;
pub mod record;
mod statistics;
mod summary;
pub mod sweep;
mod timeline;

use std::path::Path;

use record::{Journal, Run, Status};
use sweep::{Sweep, work_folder};

use base::error::{Error, Result, counted};
use base::storage::atomic_file::AtomicFile;

use self::record::Study;

/// Makes the runs of a `study` that its folder lacks, and reports on all studies there. Returns the table for
/// the terminal, and how the sweep ended.
pub fn conduct(sweep: &Sweep, study: Study) -> Result<(String, Result<()>)> {
    let (name, journal_path) = (
        study.name.clone(),
        work_folder(sweep.folder).join("runs.json"),
    );
    let mut journal = Journal::open(&journal_path)?;
    journal.begin(study)?;
    let finished = sweep.run(&mut journal, &journal_path)?;
    if finished {
        sweep.examine(&mut journal, &name)?;
    }
    journal.save(&journal_path, &sweep.folder.join("runs.csv"))?;
    let table = report(&journal, sweep.folder)?;
    journal.runs.retain(|run| run.config.study == name);
    Ok((table, ending(&journal.runs, finished)))
}

/// Writes the plots, the summaries and the page. Returns the table for the terminal.
fn report(journal: &Journal, folder: &Path) -> Result<String> {
    let write = |name: &str, content: &[u8]| AtomicFile::replace(&folder.join(name), content);
    let points = statistics::points(journal);
    let plots = plots::all(&points, &folder.join("trace.json"));
    for plot in &plots {
        plot.svg
            .iter()
            .try_for_each(|svg| write(plot.file, svg.as_bytes()))?;
    }
    let findings = findings::paragraphs(&points);
    write("summary.csv", &summary::csv(&points))?;
    write("summary.md", summary::markdown(&points).as_bytes())?;
    write("summary.tex", summary::latex(&points).as_bytes())?;
    write(
        "report.html",
        page::render(&findings, &points, journal, &plots).as_bytes(),
    )?;
    findings.iter().for_each(|finding| log::info!("{finding}"));
    log::info!("the report is {}", folder.join("report.html").display());
    Ok(summary::for_terminal(&points))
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
