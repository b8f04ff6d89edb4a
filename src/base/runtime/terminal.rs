//! What reaches a terminal. Users' names may hold escape sequences, which it would obey.

use std::borrow::Cow;
use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::sync::OnceLock;

/// Whether the launcher's own standard output is a terminal, if there is a launcher.
static LAUNCHER_HAS_TERMINAL: OnceLock<bool> = OnceLock::new();

/// Says that a launcher takes this process's output, through a pipe or a terminal of its own making,
/// and passes it on.
pub fn note_launcher() {
    LAUNCHER_HAS_TERMINAL.get_or_init(|| is_terminal_of_parent(1));
}

/// Whether the parent process has a terminal as this `descriptor`.
pub fn is_terminal_of_parent(descriptor: u8) -> bool {
    let link = format!(
        "/proc/{}/fd/{descriptor}",
        std::os::unix::process::parent_id()
    );
    std::fs::read_link(link).is_ok_and(|device| {
        device.starts_with("/dev/pts") || device.to_string_lossy().starts_with("/dev/tty")
    })
}

/// Whether what is written to `file` is shown on a terminal.
pub fn shows(file: &impl AsFd) -> bool {
    let identity =
        |descriptor| rustix::fs::fstat(descriptor).map(|file| (file.st_dev, file.st_ino));
    let stdout = std::io::stdout();
    match LAUNCHER_HAS_TERMINAL.get() {
        Some(&has_terminal) if identity(file.as_fd()) == identity(stdout.as_fd()) => {
            has_terminal
                && !rustix::fs::fstat(file)
                    .is_ok_and(|file| rustix::fs::FileType::from_raw_mode(file.st_mode).is_file())
        }
        _ => file.as_fd().is_terminal(),
    }
}

/// The `text` with its control characters spelt out, but for tabs and line feeds.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful = |character: char| character.is_control() && !matches!(character, '\t' | '\n');
    if !text.contains(is_harmful) {
        return text.into();
    }
    let spell = |character: char| {
        if is_harmful(character) {
            character.escape_default().to_string()
        } else {
            character.to_string()
        }
    };
    String::from_iter(text.chars().map(spell)).into()
}
