//! What an error says, as text and as data.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::setting::{Setting, as_flag, settings, spell};

/// The cause of an [`Error`](super::Error), and what to do about it. As a `str`, it names options
/// by the command's flags.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message(Box<Parts>);

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Parts {
    pub path: Option<String>,
    pub line: Option<u64>,
    pub os_error: Option<i32>,
    pub leaves_no_node: bool,
    /// The cause and the remedy, whose settings are not spelled yet.
    cause: String,
    /// The whole message, with the command's flags.
    text: String,
}

impl Message {
    /// The file that the error is about.
    pub fn path(&self) -> Option<&str> {
        self.0.path.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The operating system's `errno`, if a system call failed.
    pub fn os_error(&self) -> Option<i32> {
        self.0.os_error
    }

    /// The options that the message names, in their order.
    pub fn settings(&self) -> impl Iterator<Item = Setting<'_>> {
        settings(&self.0.cause)
    }

    /// The message, with each option that it names in the words of `spelling`.
    ///
    /// ```
    /// let mut options = mpirank::Options::default();
    /// options.max_iterations = 0;
    /// let error = mpirank::rank(&[(1, 2)], &options).unwrap_err();
    /// let text = error.message().spelled(|setting| setting.name.to_uppercase());
    /// assert_eq!(text, "MAX-ITERATIONS must be at least 1");
    /// ```
    pub fn spelled(&self, spelling: impl FnMut(Setting) -> String) -> String {
        self.placed(spell(&self.0.cause, spelling))
    }

    /// The whole message with its settings unspelled, to become part of another.
    pub(super) fn unspelled(&self) -> String {
        self.placed(self.0.cause.clone())
    }

    /// The `cause`, after the path and the line.
    fn placed(&self, cause: String) -> String {
        match (self.path(), self.line()) {
            (Some(path), Some(line)) => format!("{path}: line {line}: {cause}"),
            (Some(path), None) => format!("{path}: {cause}"),
            (None, _) => cause,
        }
    }

    pub(super) fn parts(&self) -> &Parts {
        &self.0
    }

    pub(super) fn change(&mut self, change: impl FnOnce(&mut Parts)) {
        change(&mut self.0);
        self.0.text = self.spelled(as_flag);
    }
}

impl From<String> for Message {
    fn from(cause: String) -> Self {
        let mut message = Self(Box::default());
        message.change(|parts| parts.cause = cause);
        message
    }
}

impl From<&str> for Message {
    fn from(cause: &str) -> Self {
        String::from(cause).into()
    }
}

impl Deref for Message {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0.text
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&**self, formatter)
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(&**self, formatter)
    }
}
