//! Handles Ctrl-C: deletes partly written output files, then terminates the process by SIGINT.

use std::io::IsTerminal;

/// The shell's convention for a process killed by a signal: 128 plus the signal's number, which is 2 for SIGINT.
const INTERRUPTED_EXIT_STATUS: i32 = 130;

/// Installs the Ctrl-C handler, unless SIGINT is ignored, as it is in a script's background jobs.
pub(super) fn install_handler() {
    ctrlc::try_set_handler(|| {
        let _blocks_new_files = crate::base::atomic::abandon();
        if std::io::stderr().is_terminal() {
            // The prompt must not land on a progress bar's line.
            super::output::tell("");
        }
        // Re-raise the signal: a shell aborts an enclosing loop only if its child was killed by SIGINT.
        #[cfg(unix)]
        // SAFETY: both calls take plain numbers, and the default action needs no state of the process.
        unsafe {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            libc::raise(libc::SIGINT);
        }
        std::process::exit(INTERRUPTED_EXIT_STATUS);
    })
    .ok();
}
