//! Where rows about nodes came from, for a message.

use std::fmt::{self, Display};
use std::path::Path;

use base::error::Error;
use base::error::setting::Mention;
use readers::files::display_name;

pub enum Origin {
    /// A side file, by the name that messages give it.
    File(String),
    /// The option that held the rows in memory.
    Option(Mention<'static>),
}

impl Origin {
    pub fn file(path: &Path) -> Self {
        Self::File(display_name(path))
    }

    /// The refusal of a row on this `line`, or of all rows if that is 0.
    pub fn error(&self, line: u64, cause: impl Display) -> Error {
        match self {
            Self::File(name) => Error::at_line(name, line, cause),
            Self::Option(option) => Error::input(format!("{option}: {cause}")),
        }
    }
}

impl Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::File(name) => name.fmt(formatter),
            Self::Option(option) => option.fmt(formatter),
        }
    }
}
