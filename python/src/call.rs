//! Calling the library without the GIL, and bringing its notes and errors back to Python.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use mpirank::{Error, Failure, Interrupt, Setting, diagnose};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How long Ctrl-C may go unnoticed.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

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
                .spawn_scoped(scope, move || _ = sender.send(diagnose(work)))?;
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
        let notes = Vec::from_iter(
            notes
                .iter()
                .map(|note| (note.is_warning, note.spelled(as_keyword))),
        );
        py.import("mpirank._notes")?
            .call_method1("deliver", (notes,))?;
    }
    outcome.map_err(exception)
}

pub fn exception(failure: Failure) -> PyErr {
    let error = failure.spelled(as_keyword);
    let message = error.to_string();
    match (error, failure.os_error()) {
        // From the number, Python picks `FileNotFoundError` or its kin.
        (_, Some(errno)) => PyOSError::new_err((errno, message)),
        (Error::Usage(_) | Error::Input(_), None) => PyValueError::new_err(message),
        (_, None) => PyOSError::new_err(message),
    }
}

fn as_keyword(setting: Setting) -> String {
    let keyword = match setting.name {
        "source" => "personalize".into(),
        name => name.replace('-', "_"),
    };
    match setting.value {
        Some(value) => format!("{keyword}={value:?}"),
        None if setting.is_switch => format!("{keyword}=True"),
        None => keyword,
    }
}
