//! Ctrl-C: files that are half written go, and the process ends as an interrupted one does.

use std::io::IsTerminal;

/// Does nothing where Ctrl-C is ignored, as in a script's background jobs.
pub(super) fn watch() {
    ctrlc::try_set_handler(|| {
        let _no_more_files = crate::base::atomic::abandon();
        if std::io::stderr().is_terminal() {
            // The prompt must not land on a progress bar's line.
            super::output::tell("");
        }
        // A shell breaks off its loop only if the signal itself ended the program.
        #[cfg(unix)]
        // SAFETY: both calls take plain numbers, and the default action needs no state of the process.
        unsafe {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            libc::raise(libc::SIGINT);
        }
        std::process::exit(130);
    })
    .ok();
}
