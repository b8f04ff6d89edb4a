//! Standard error: the log, and the line that shows a long run's progress.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use log::{Level, LevelFilter};

use base::cluster::launcher::Launcher;
use base::runtime::progress::{self, Task, Unit};
use base::runtime::terminal;
use base::runtime::workers::lock;

const SHOW_AFTER: Duration = Duration::from_secs(2);
const REDRAW_EVERY: Duration = Duration::from_millis(250);

/// Into a file, progress goes as whole lines.
const LOG_EVERY: Duration = Duration::from_secs(30);

const ERASE_LINE: &str = "\r\x1b[K";

/// Whether the progress line is on the screen, or `None` once it is never to be drawn again.
static DRAWN: Mutex<Option<bool>> = Mutex::new(Some(false));

pub fn start_logging(quiet: bool, verbose: bool) {
    let mut logger = env_logger::Builder::new();
    match (quiet, verbose) {
        (true, _) => logger.filter_level(LevelFilter::Warn),
        (_, false) => logger.filter_level(LevelFilter::Info).parse_default_env(),
        _ => logger.filter_level(LevelFilter::Debug),
    };
    logger.format(|out, record| {
        let kind = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        erase(Some(false));
        writeln!(
            out,
            "mpirank: {kind}{}",
            terminal::harmless(&record.args().to_string())
        )
    });
    logger.init();
}

/// Starts the thread that shows progress, unless the run is to be quiet.
pub fn show_progress(started: Instant) {
    if log::max_level() < LevelFilter::Info {
        return;
    }
    progress::watch();
    let _ = std::thread::Builder::new().spawn(move || {
        std::thread::sleep(SHOW_AFTER.saturating_sub(started.elapsed()));
        let is_terminal = is_terminal();
        loop {
            std::thread::sleep(if is_terminal { REDRAW_EVERY } else { LOG_EVERY });
            let (Some(task), Some(drawn)) = (progress::current(), &mut *lock(&DRAWN)) else {
                return;
            };
            let (start, end) = if is_terminal {
                (ERASE_LINE, "")
            } else {
                ("", "\n")
            };
            let _ = std::io::stderr()
                .write_all(format!("{start}mpirank: {}{end}", describe(task)).as_bytes());
            *drawn = is_terminal;
        }
    });
}

/// Takes the progress line away for good, before results or a last message are printed.
pub fn end_progress() {
    erase(None);
}

fn erase(afterwards: Option<bool>) {
    let mut drawn = lock(&DRAWN);
    if *drawn == Some(true) {
        let _ = std::io::stderr().write_all(ERASE_LINE.as_bytes());
    }
    *drawn = drawn.and(afterwards);
}

/// A launcher takes standard error through a pipe, and passes it on to its own.
fn is_terminal() -> bool {
    let is_pipe = || {
        std::fs::read_link("/proc/self/fd/2")
            .is_ok_and(|own| own.to_string_lossy().starts_with("pipe:"))
    };
    let is_forwarded =
        || Launcher::detect().is_some() && is_pipe() && terminal::is_terminal_of_parent(2);
    std::env::var("TERM").as_deref() != Ok("dumb")
        && (std::io::stderr().is_terminal() || is_forwarded())
}

fn describe(
    Task {
        name,
        unit,
        done,
        total,
        began,
    }: Task,
) -> String {
    let rate = done as f64 / began.elapsed().as_secs_f64();
    let (scale, unit) = match unit {
        _ if done == 0 => return name.into(),
        Unit::Bytes => (1e6, "MB"),
        Unit::Edges => (1e6, "M edges"),
        Unit::Rows => (1e6, "M rows"),
        Unit::Passes => (1.0, "passes"),
        Unit::Queries => (1.0, "queries"),
    };
    let speed = format!("{:.1} {unit}/s", rate / scale);
    if done > total {
        return format!("{name}: {:.0} {unit}, {speed}", done as f64 / scale);
    }
    let seconds = ((total - done) as f64 / rate).ceil() as u64;
    let left = if seconds < 120 {
        format!("{seconds} s")
    } else {
        format!("{} min", seconds / 60)
    };
    format!(
        "{name}: {:.0}%, {speed}, {left} left",
        100.0 * done as f64 / total as f64
    )
}
