//! What signals do to the command.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;

use base::error::{Error, Result};

use crate::Interrupt;

/// The first thing that the program does.
pub fn ignore_the_harmless() {
    // A file-size limit is then an error like a full disk, and a request to save does not kill a
    // run that cannot yet.
    for signal in [libc::SIGXFSZ, SIGUSR1] {
        // SAFETY: ignoring a signal installs no handler.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// For a run with a checkpoint. `SIGUSR1` asks for a save. `SIGTERM` and `SIGINT` ask for a save
/// and the end, but end the process as usual while there is nothing to save.
pub fn listen() -> Result<Interrupt> {
    let interrupt = Interrupt {
        unheard: std::sync::Arc::new(true.into()),
        ..Interrupt::default()
    };
    let stop_on = |signal| {
        flag::register_conditional_default(signal, interrupt.unheard.clone())?;
        flag::register(signal, interrupt.stop.clone())
    };
    let registered = stop_on(SIGTERM)
        .and_then(|_| stop_on(SIGINT))
        .and_then(|_| flag::register(SIGUSR1, interrupt.save.clone()));
    registered.map_err(|error| Error::system(format!("signals cannot be handled: {error}")))?;
    Ok(interrupt)
}
