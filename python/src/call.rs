//! Calling the library without the GIL, and bringing its notes and errors back to Python.

use std::cell::RefCell;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use log::{Level, LevelFilter, Log, Metadata, Record};
use mpirank::{Error, Interrupt};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::messages::in_keywords;

/// How long Ctrl-C may go unnoticed.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

thread_local!(static NOTES: RefCell<Vec<(bool, String)>> = RefCell::default());

/// Keeps each note, and whether it is a warning, on the thread of the call that gave it.
struct Notebook;

impl Log for Notebook {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("mpirank")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            NOTES.with_borrow_mut(|notes| {
                notes.push((
                    record.level() <= Level::Warn,
                    in_keywords(&record.args().to_string()),
                ))
            });
        }
    }

    fn flush(&self) {}
}

pub fn collect_notes() {
    if log::set_logger(&Notebook).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}

/// Runs `work` on a thread of its own, because Python handles signals only on the main one.
/// A signal that raises stops the work through `interrupt`.
pub fn call<T: Send>(
    py: Python,
    interrupt: &Interrupt,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (outcome, notes) = py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            let worker = std::thread::Builder::new()
                .spawn_scoped(scope, move || _ = sender.send((work(), NOTES.take())))?;
            loop {
                match receiver.recv_timeout(SIGNAL_PERIOD) {
                    Ok(done) => return Ok(done),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| interrupt.stop())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        let _ = worker.join();
                        return Err(PyRuntimeError::new_err(
                            "mpirank had an internal error; please report it",
                        ));
                    }
                }
            }
        })
    })?;
    if !notes.is_empty() {
        py.import("mpirank._notes")?
            .call_method1("deliver", (notes,))?;
    }
    outcome.map_err(exception)
}

pub fn exception(error: Error) -> PyErr {
    let message = in_keywords(&error.to_string());
    // Errors cross the wire as text. From the number, Python picks `FileNotFoundError` or its kin.
    let errno = message
        .rsplit_once("(os error ")
        .and_then(|(_, rest)| rest.split(')').next()?.parse::<i32>().ok());
    match (error, errno) {
        (_, Some(errno)) => PyOSError::new_err((errno, message)),
        (Error::Usage(_) | Error::Input(_), None) => PyValueError::new_err(message),
        (_, None) => PyOSError::new_err(message),
    }
}
