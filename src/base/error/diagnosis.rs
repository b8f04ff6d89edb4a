//! Errors and notes as data, for a front end with words of its own.
//!
//! An [`Error`] is a finished text, and notes go to the log. So the data takes a way beside them,
//! on the thread of the call.

use std::cell::RefCell;

use super::failure::Failure;
use super::public::Error;
use super::setting::{Setting, as_flag, spell};

thread_local!(static DIAGNOSIS: RefCell<Option<Diagnosis>> = const { RefCell::new(None) });

#[derive(Default)]
struct Diagnosis {
    failure: Option<Failure>,
    notes: Vec<Note>,
}

/// Something that was guessed or ignored, or that may be a mistake.
#[derive(Clone, Debug)]
pub struct Note {
    /// Whether it may be a mistake.
    pub is_warning: bool,
    /// Its settings are not spelled yet.
    text: String,
}

impl Note {
    #[doc(hidden)]
    pub fn new(text: String, is_warning: bool) -> Self {
        Self { is_warning, text }
    }

    /// The text, with each option that bears on it in the words of `spelling`.
    pub fn spelled(&self, spelling: impl FnMut(Setting) -> String) -> String {
        spell(&self.text, spelling)
    }

    /// Hands the note to [`diagnose`], or else to the log.
    #[doc(hidden)]
    pub fn deliver(self) {
        DIAGNOSIS.with_borrow_mut(|diagnosis| match diagnosis {
            Some(diagnosis) => diagnosis.notes.push(self),
            None if self.is_warning => log::warn!("{}", self.spelled(as_flag)),
            None => log::info!("{}", self.spelled(as_flag)),
        });
    }
}

/// Runs `call`, and gives its error and its notes as data. The notes then stay out of the log.
///
/// ```
/// let mut options = mpirank::Options::default();
/// options.max_iterations = 0;
/// let (outcome, _notes) = mpirank::diagnose(|| mpirank::rank(&[(1, 2)], &options));
/// let error = outcome.unwrap_err().spelled(|setting| setting.name.to_uppercase());
/// assert_eq!(error.to_string(), "MAX-ITERATIONS must be at least 1");
/// ```
pub fn diagnose<T>(call: impl FnOnce() -> Result<T, Error>) -> (Result<T, Failure>, Vec<Note>) {
    /// Puts an outer diagnosis back, even after a panic.
    struct Outer(Option<Diagnosis>);

    impl Drop for Outer {
        fn drop(&mut self) {
            DIAGNOSIS.set(self.0.take());
        }
    }

    let _outer = Outer(DIAGNOSIS.replace(Some(Diagnosis::default())));
    let outcome = call();
    let Diagnosis { failure, notes } = DIAGNOSIS.take().unwrap_or_default();
    // The call may have made an error of its own.
    let as_data = |error: Error| match failure {
        Some(failure) if failure.spelled(as_flag) == error => failure,
        _ => error.into(),
    };
    (outcome.map_err(as_data), notes)
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let error = failure.spelled(as_flag);
        DIAGNOSIS.with_borrow_mut(|diagnosis| {
            if let Some(diagnosis) = diagnosis {
                diagnosis.failure = Some(failure);
            }
        });
        error
    }
}
