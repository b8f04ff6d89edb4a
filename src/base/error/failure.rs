//! Why a step failed. It can cross the wire, so that every process fails with the same value.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::public::Error;
use super::setting::{Setting, as_flag, spell};

/// An [`Error`] as data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct Failure {
    kind: FailureKind,
    file: Option<String>,
    line: Option<u64>,
    os_error: Option<i32>,
    /// With what to do about it. Its settings are not spelled yet.
    cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum FailureKind {
    Usage,
    Input,
    /// An input that is sound, but leaves no node.
    Empty,
    System,
}

impl Failure {
    /// The file that it is about, or the name of another input.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The operating system's `errno`.
    pub fn os_error(&self) -> Option<i32> {
        self.os_error
    }

    /// The error, with each option that bears on it in the words of `spelling`.
    pub fn spelled(&self, spelling: impl FnMut(Setting) -> String) -> Error {
        let message = spell(&self.unspelled(), spelling);
        match self.kind {
            FailureKind::Usage => Error::Usage(message),
            FailureKind::Input | FailureKind::Empty => Error::Input(message),
            FailureKind::System => Error::System(message),
        }
    }

    /// The whole message, to become part of another.
    #[doc(hidden)]
    pub fn unspelled(&self) -> String {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{file}: line {line}: {}", self.cause),
            (Some(file), None) => format!("{file}: {}", self.cause),
            (None, _) => self.cause.clone(),
        }
    }

    #[doc(hidden)]
    pub fn exit_code(&self) -> u8 {
        if self.kind == FailureKind::System {
            1
        } else {
            2
        }
    }

    fn new(kind: FailureKind, cause: impl Display) -> Self {
        Self {
            kind,
            file: None,
            line: None,
            os_error: None,
            cause: cause.to_string(),
        }
    }

    #[doc(hidden)]
    pub fn usage(cause: impl Display) -> Self {
        Self::new(FailureKind::Usage, cause)
    }

    #[doc(hidden)]
    pub fn input(cause: impl Display) -> Self {
        Self::new(FailureKind::Input, cause)
    }

    #[doc(hidden)]
    pub fn empty(cause: impl Display) -> Self {
        Self::new(FailureKind::Empty, cause)
    }

    #[doc(hidden)]
    pub fn is_empty(&self) -> bool {
        self.kind == FailureKind::Empty
    }

    #[doc(hidden)]
    pub fn system(cause: impl Display) -> Self {
        Self::new(FailureKind::System, cause)
    }

    #[doc(hidden)]
    pub fn about(self, file: impl Display) -> Self {
        Self {
            file: Some(file.to_string()),
            ..self
        }
    }

    #[doc(hidden)]
    pub fn caused_by(self, error: &io::Error) -> Self {
        Self {
            os_error: error.raw_os_error(),
            ..self
        }
    }

    #[doc(hidden)]
    pub fn in_file(file: impl Display, cause: impl Display) -> Self {
        Self::input(cause).about(file)
    }

    /// The `line` is 0 in an input that has none.
    #[doc(hidden)]
    pub fn at_line(file: impl Display, line: u64, cause: impl Display) -> Self {
        Self {
            line: Some(line).filter(|&line| line > 0),
            ..Self::in_file(file, cause)
        }
    }

    /// A failure to open or read an input. Decompressors report damage without an OS code.
    #[doc(hidden)]
    pub fn reading(file: impl Display, error: &io::Error) -> Self {
        // A conversion on the way from the file may have words of its own.
        if let Some(own) = error
            .get_ref()
            .and_then(|inner| inner.downcast_ref::<Self>())
        {
            return Self::in_file(file, own.unspelled());
        }
        let failure = match error.raw_os_error() {
            Some(libc::EIO | libc::ENOMEM | libc::EMFILE | libc::ESTALE) => {
                Self::system(format!("reading failed: {error}"))
            }
            Some(_) => Self::input(format!("cannot be read: {error}; check the path")),
            None => Self::input(format!(
                "the file is truncated or damaged ({error}); fetch or copy it again"
            )),
        };
        failure.about(file).caused_by(error)
    }

    /// A failure to create or write an output.
    #[doc(hidden)]
    pub fn writing(path: &Path, error: &io::Error) -> Self {
        let failure = match error.raw_os_error() {
            Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG) => Self::system(format!(
                "the disk is full ({error}); free some space or choose another place"
            )),
            Some(libc::EIO | libc::ENOMEM | libc::EMFILE | libc::ESTALE) | None
                if error.kind() != io::ErrorKind::PermissionDenied =>
            {
                Self::system(format!("writing failed: {error}"))
            }
            _ => Self::usage(format!("cannot be written: {error}; choose another path")),
        };
        failure.about(path.display()).caused_by(error)
    }
}

/// With the command's flags.
impl Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.spelled(as_flag).fmt(formatter)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Usage(cause) => Self::usage(cause),
            Error::Input(cause) => Self::input(cause),
            Error::System(cause) => Self::system(cause),
        }
    }
}
