//! The last lines of a run, and its exit code.

use base::error::{Error, Result, counted};

use crate::api::Shortfall;
use crate::{Report, Seconds};

/// The order of the scores is spoken of only after a run that `is_ranking` them.
pub fn conclude(report: &Report, shortfall: &Shortfall, is_ranking: bool) -> Result<u8> {
    summarise(report, is_ranking);
    if let Some(error) = &shortfall.unsaved {
        return Err(Error::system(format!(
            "{error}. The scores are written, but the checkpoint is not"
        )));
    }
    if report.converged || report.parameters.iterations.is_some() {
        return Ok(0);
    }
    let remedy = if shortfall.stalled {
        "rounding allows no better, so raise --tol"
    } else {
        "raise --max-iterations or --tol"
    };
    let (goal, remedy) = match report.parameters.epsilon {
        Some(epsilon) => (
            format!("--epsilon {epsilon:e}"),
            "raise --max-iterations or --epsilon",
        ),
        None => (format!("--tol {:e}", report.parameters.tol), remedy),
    };
    let bound = rounded_up(report.error_bound);
    let passes = counted(report.iterations, "pass");
    log::error!(
        "{goal} was not reached: the scores are written, with an error bound of \
         {bound} after {passes}; {remedy}"
    );
    Ok(3)
}

fn summarise(report: &Report, is_ranking: bool) {
    let Report {
        nodes,
        edges,
        dangling_nodes,
        engine,
        kernel,
        ..
    } = report;
    let Seconds {
        setup,
        read,
        build,
        solve,
        write,
        total,
    } = report.seconds;
    log::info!(
        "{}, {}, {}",
        counted(*nodes, "node"),
        counted(*edges, "edge"),
        counted(*dangling_nodes, "dead end")
    );
    let team = format!(
        "{engine}, {} of {}",
        counted(report.processes as u64, "process"),
        counted(report.threads as u64, "thread")
    );
    let how = match (log::log_enabled!(log::Level::Debug), report.processes) {
        (true, _) => format!(" ({team}, {kernel})"),
        (false, 1) => String::new(),
        (false, _) => format!(" ({team})"),
    };
    log::info!(
        "L1 error at most {} after {}{how}",
        rounded_up(report.error_bound),
        counted(report.iterations, "pass")
    );
    if let Some(epsilon) = report.parameters.epsilon {
        log::info!(
            "the scores are approximate: local push stopped at --epsilon {epsilon:e}, and each \
             is a lower bound"
        );
    }
    let scope = if report.queries.is_empty() {
        String::new()
    } else {
        format!(
            " in each of {}",
            counted(report.queries.len() as u64, "query")
        )
    };
    if is_ranking && report.proven_order > 0 {
        let places = counted(report.proven_order, "leading place");
        log::info!("the bound proves the order of {places}{scope}");
    } else if is_ranking && report.queries.is_empty() {
        log::info!("the best scores are tied, or closer than the bound");
    }
    log::info!(
        "{total:.3} s: setup {setup:.3}, read {read:.3}, build {build:.3}, solve \
         {solve:.3}, write {write:.3}"
    );
}

/// Three digits that are still a bound.
fn rounded_up(bound: f64) -> String {
    let nearest = format!("{bound:.2e}");
    if nearest.parse().is_ok_and(|shown: f64| shown >= bound) {
        nearest
    } else {
        format!("{:.2e}", bound + 0.005 * 10f64.powf(bound.log10().floor()))
    }
}
