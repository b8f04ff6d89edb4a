//! What a call tells its caller on the way, and where that goes.

use std::fmt;
use std::sync::Arc;

use super::setting::{Setting, as_flag, spell};

/// Something that was guessed or ignored, or that may be a mistake.
#[derive(Clone, Debug)]
pub struct Note {
    /// Whether it may be a mistake.
    pub is_warning: bool,
    /// The text, whose settings are not spelled yet.
    text: String,
}

impl Note {
    pub(crate) fn new(text: String, is_warning: bool) -> Self {
        Self { is_warning, text }
    }

    /// The text, with each option that it names in the words of `spelling`.
    pub fn spelled(&self, spelling: impl FnMut(Setting) -> String) -> String {
        spell(&self.text, spelling)
    }
}

/// The note names options by the command's flags.
impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.spelled(as_flag))
    }
}

/// Where the notes of a call go. The default is the [`log`] facade. Of a distributed call, only
/// process 0 delivers them.
#[derive(Clone, Default)]
pub struct NoteSink(Option<Arc<dyn Fn(Note) + Send + Sync>>);

impl NoteSink {
    /// A sink that gives each note to `take`, on the thread of the call.
    pub fn new(take: impl Fn(Note) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(take)))
    }

    pub(crate) fn deliver(&self, note: Note) {
        match &self.0 {
            Some(take) => take(note),
            None if note.is_warning => log::warn!("{note}"),
            None => log::info!("{note}"),
        }
    }
}

// A sink is only ever called, so a panic cannot leave the options that hold it half changed.
impl std::panic::UnwindSafe for NoteSink {}
impl std::panic::RefUnwindSafe for NoteSink {}

impl fmt::Debug for NoteSink {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("NoteSink").finish_non_exhaustive()
    }
}
