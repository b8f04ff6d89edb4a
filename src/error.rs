//! The one error type. It can cross the wire, so that every process fails with the same value.

use std::fmt::Display;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run failed. Each message gives the cause and what to do about it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or the options contradict each other.
    #[error("{0}")]
    Usage(String),
    /// The graph, or another input, cannot be used as it is.
    #[error("{0}")]
    Input(String),
    /// The machine failed: a full disk, too little memory, a lost process.
    #[error("{0}")]
    System(String),
}

impl Error {
    pub(crate) fn exit_code(&self) -> u8 {
        match self {
            Self::Usage(_) | Self::Input(_) => 2,
            Self::System(_) => 1,
        }
    }

    pub(crate) fn in_file(file: impl Display, cause: impl Display) -> Self {
        Self::Input(format!("{file}: {cause}"))
    }

    pub(crate) fn at_line(file: impl Display, line: u64, cause: impl Display) -> Self {
        Self::Input(format!("{file}: line {line}: {cause}"))
    }

    /// A failure to open or read an input. Decompressors report damage without an OS code.
    pub(crate) fn reading(file: impl Display, error: &io::Error) -> Self {
        // A conversion on the way from the file may have words of its own.
        if let Some(cause) = error
            .get_ref()
            .and_then(|inner| inner.downcast_ref::<Self>())
        {
            return Self::in_file(file, cause);
        }
        match error.raw_os_error() {
            Some(libc::EIO | libc::ENOMEM | libc::EMFILE | libc::ESTALE) => {
                Self::System(format!("{file}: reading failed: {error}"))
            }
            Some(_) => Self::in_file(file, format!("cannot be read: {error}; check the path")),
            None => Self::in_file(
                file,
                format!("the file is truncated or damaged ({error}); fetch or copy it again"),
            ),
        }
    }

    /// A failure to create or write an output.
    pub(crate) fn writing(path: &Path, error: &io::Error) -> Self {
        let path = path.display();
        match error.raw_os_error() {
            Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG) => Self::System(format!(
                "{path}: the disk is full ({error}); free some space or choose another place"
            )),
            Some(libc::EIO | libc::ENOMEM | libc::EMFILE | libc::ESTALE) | None
                if error.kind() != io::ErrorKind::PermissionDenied =>
            {
                Self::System(format!("{path}: writing failed: {error}"))
            }
            _ => Self::Usage(format!(
                "{path}: cannot be written: {error}; choose another path"
            )),
        }
    }
}

/// Users' bytes for a message: short, in backticks, and harmless to a terminal.
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 80;
    let mut shown = String::from("`");
    for character in String::from_utf8_lossy(&text[..text.len().min(LONGEST)]).chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown + if text.len() > LONGEST { "...`" } else { "`" }
}

/// "1 line", "1,200 lines".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    match noun.strip_suffix("ry") {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{digits} {stem}ries"),
        None if noun.ends_with('s') => format!("{digits} {noun}es"),
        None => format!("{digits} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_read_as_english() {
        assert_eq!(counted(1, "pass"), "1 pass");
        assert_eq!(counted(100, "pass"), "100 passes");
        assert_eq!(counted(1_234_567, "edge"), "1,234,567 edges");
    }

    #[test]
    fn quoting_disarms_escape_sequences() {
        assert_eq!(quoted(b"a\x1b[2J\n"), "`a\\u{1b}[2J\\n`");
    }
}
