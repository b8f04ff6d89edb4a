//! Calling the library without the GIL, and bringing its notes and errors back to Python.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use mpirank::{Error, Interrupt, Note, NoteSink, Setting};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::sync::mpsc::Receiver;

/// How long Ctrl-C may go unnoticed.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// One call's way to be stopped, and to say its notes. The library's options get both.
pub struct Call {
    pub interrupt: Interrupt,
    pub sink: NoteSink,
    notes: Receiver<Note>,
}

impl Call {
    pub fn new() -> Self {
        let (sender, notes) = channel();
        Self {
            interrupt: Interrupt::default(),
            sink: NoteSink::new(move |note| _ = sender.send(note)),
            notes,
        }
    }

    /// Runs `work` on a thread of its own, because Python handles signals only on the main one.
    /// A signal that raises stops the work through the interrupt.
    pub fn run<T: Send>(
        self,
        py: Python,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let interrupt = &self.interrupt;
        let outcome = py.detach(|| {
            std::thread::scope(|scope| {
                let (sender, receiver) = channel();
                let worker = std::thread::Builder::new()
                    .spawn_scoped(scope, move || _ = sender.send(work()))?;
                loop {
                    match receiver.recv_timeout(SIGNAL_PERIOD) {
                        Ok(done) => return Ok(done),
                        Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                            .inspect_err(|_| interrupt.stop())?,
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
        let spelled = |note: Note| (note.is_warning, note.spelled(as_keyword));
        let notes = Vec::from_iter(self.notes.try_iter().map(spelled));
        if !notes.is_empty() {
            py.import("mpirank._notes")?
                .call_method1("deliver", (notes,))?;
        }
        outcome.map_err(exception)
    }
}

pub fn exception(error: Error) -> PyErr {
    let message = error.message().spelled(as_keyword);
    match (&error, error.message().os_error()) {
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
