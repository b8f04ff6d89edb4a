//! Errors and notes. Both name the options that bear on them as [`Setting`]s, which each front end
//! spells in its own way.

mod message;
mod note;
pub mod setting;
mod wording;

use std::fmt::Display;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use message::Message;
pub use note::{Note, NoteSink};
pub use setting::Setting;
pub use wording::{counted, listing, quoted};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The variant is its kind, and the [`Message`] has the rest. It can cross the
/// wire, so every process fails with the same value.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or the options contradict each other.
    #[error("{0}")]
    Usage(Message),
    /// The graph, or another input, cannot be used as it is.
    #[error("{0}")]
    Input(Message),
    /// The machine failed: a full disk, too little memory, a lost process.
    #[error("{0}")]
    System(Message),
}

impl Error {
    /// The cause and what to do about it, with the path, the line and the options as data.
    pub fn message(&self) -> &Message {
        let (Self::Usage(message) | Self::Input(message) | Self::System(message)) = self;
        message
    }

    fn with(mut self, change: impl FnOnce(&mut message::Parts)) -> Self {
        let (Self::Usage(message) | Self::Input(message) | Self::System(message)) = &mut self;
        message.change(change);
        self
    }
}

/// How the crates of mpirank make their errors.
#[doc(hidden)]
impl Error {
    pub fn exit_code(&self) -> u8 {
        if matches!(self, Self::System(_)) {
            1
        } else {
            2
        }
    }

    pub fn usage(cause: impl Display) -> Self {
        Self::Usage(cause.to_string().into())
    }

    pub fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string().into())
    }

    pub fn system(cause: impl Display) -> Self {
        Self::System(cause.to_string().into())
    }

    /// For an input that is sound, but leaves no node.
    pub fn empty(cause: impl Display) -> Self {
        Self::input(cause).with(|parts| parts.leaves_no_node = true)
    }

    /// Whether [`Self::empty`] made this error.
    pub fn is_empty(&self) -> bool {
        self.message().parts().leaves_no_node
    }

    /// The whole message, to become part of another.
    pub fn unspelled(&self) -> String {
        self.message().unspelled()
    }

    pub fn about(self, file: impl Display) -> Self {
        self.with(|parts| parts.path = Some(file.to_string()))
    }

    pub fn caused_by(self, error: &io::Error) -> Self {
        self.with(|parts| parts.os_error = error.raw_os_error())
    }

    pub fn in_file(file: impl Display, cause: impl Display) -> Self {
        Self::input(cause).about(file)
    }

    /// The `line` is 0 in an input that has no lines.
    pub fn at_line(file: impl Display, line: u64, cause: impl Display) -> Self {
        Self::in_file(file, cause).with(|parts| parts.line = Some(line).filter(|&line| line > 0))
    }

    /// A failure to open or read an input. Decompressors report damage without an OS code.
    pub fn reading(file: impl Display, error: &io::Error) -> Self {
        // A conversion on the way from the file may have words of its own.
        if let Some(own) = error
            .get_ref()
            .and_then(|inner| inner.downcast_ref::<Self>())
        {
            return own.clone().about(file);
        }
        let own = match error.raw_os_error() {
            Some(libc::EIO | libc::ENOMEM | libc::EMFILE | libc::ESTALE) => {
                Self::system(format!("reading failed: {error}"))
            }
            Some(_) => Self::input(format!("cannot be read: {error}; check the path")),
            None => Self::input(format!(
                "the file is truncated or damaged ({error}); fetch or copy it again"
            )),
        };
        own.about(file).caused_by(error)
    }

    /// A failure to create or write an output.
    pub fn writing(path: &Path, error: &io::Error) -> Self {
        let own = match error.raw_os_error() {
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
        own.about(path.display()).caused_by(error)
    }
}
