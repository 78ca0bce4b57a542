//! A progress bar and a spinner, shown only when standard error is a terminal.

use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::study::Progress;

/// The spinner appears only after this long, so short runs show nothing.
const DELAY: Duration = Duration::from_millis(500);
/// The time between frames of the spinner.
const TICK: Duration = Duration::from_millis(100);

/// Runs a study under a bar on standard error.
pub(super) fn with_bar<T>(study: impl FnOnce(Progress) -> T) -> T {
    let bar = ProgressBar::no_length();
    let result = study(&|done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    bar.finish_and_clear();
    result
}

/// A spinner on standard error. It appears after [`DELAY`], and is cleared when dropped.
pub(super) struct Spinner {
    bar: ProgressBar,
    /// The thread that animates the spinner. Dropping the sender stops it.
    animation: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Spinner {
    pub fn start() -> Self {
        let style = ProgressStyle::with_template("{spinner} planning for {elapsed} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::hidden().with_style(style);
        let animation = std::io::IsTerminal::is_terminal(&std::io::stderr()).then(|| {
            let (sender, receiver) = mpsc::channel();
            let bar = bar.clone();
            let still_running_after =
                move |time: Duration| receiver.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout);
            let animate = move || {
                if still_running_after(DELAY) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while still_running_after(TICK) {
                        bar.tick();
                    }
                    bar.finish_and_clear();
                }
            };
            (sender, std::thread::spawn(animate))
        });
        Self { bar, animation }
    }

    /// A callback that shows the planner's progress messages next to the spinner.
    pub fn listener(&self) -> Box<dyn Fn(&str) + Send + Sync> {
        let bar = self.bar.clone();
        Box::new(move |progress| bar.set_message(format!("({progress})")))
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.animation.take() {
            drop(sender);
            drop(thread.join());
        }
    }
}
