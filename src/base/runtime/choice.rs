//! Options that are one of a few named values.

/// An enum whose values have names on the command line, in reports and in Python.
pub trait Choice: Copy + PartialEq + Send + Sync + 'static {
    /// Each value with its name and a line of help.
    const ALL: &[(Self, &str, &str)];

    fn name(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(value, ..)| *value == self)
            .map_or("", |(_, name, _)| name)
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .find(|(_, other, _)| *other == name)
            .map(|(value, ..)| *value)
    }
}

/// Defines a [`Choice`] that prints and parses as its names. A value's one line of docs is its
/// help.
#[macro_export]
macro_rules! choice {
    ($(#[$outer:meta])* pub enum $name:ident { $(#[doc = $help:literal] $(#[$inner:ident])? $value:ident = $text:literal,)+ }) => {
        $(#[$outer])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $(#[doc = $help] $(#[$inner])? #[serde(rename = $text)] $value,)+
        }

        impl $crate::runtime::choice::Choice for $name {
            const ALL: &[(Self, &str, &str)] = &[$((Self::$value, $text, $help.trim_ascii()),)+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str($crate::runtime::choice::Choice::name(*self))
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::error::Error;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                $crate::runtime::choice::Choice::named(name).ok_or_else(|| {
                    $crate::error::Error::usage(format!("`{name}` is not known; give one of {}", [$($text),+].join(", ")))
                })
            }
        }
    };
}
