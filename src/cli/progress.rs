//! Shows that long work is going on, on terminals only.

use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::study::Progress;

/// Short work ends before the spinner appears.
const DELAY: Duration = Duration::from_millis(500);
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

/// Appears on standard error if the work lasts, and goes when it is dropped.
pub(super) struct Spinner {
    bar: ProgressBar,
    /// Hanging up ends the thread that turns the spinner.
    turner: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Spinner {
    pub fn start() -> Self {
        let style = ProgressStyle::with_template("{spinner} planning for {elapsed} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::hidden().with_style(style);
        let turner = std::io::IsTerminal::is_terminal(&std::io::stderr()).then(|| {
            let (sender, hung_up) = mpsc::channel();
            let bar = bar.clone();
            let lasts = move |time: Duration| hung_up.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout);
            let turn = move || {
                if lasts(DELAY) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while lasts(TICK) {
                        bar.tick();
                    }
                    bar.finish_and_clear();
                }
            };
            (sender, std::thread::spawn(turn))
        });
        Self { bar, turner }
    }

    pub fn listener(&self) -> Box<dyn Fn(&str) + Send + Sync> {
        let bar = self.bar.clone();
        Box::new(move |progress| bar.set_message(format!("({progress})")))
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.turner.take() {
            drop(sender);
            drop(thread.join());
        }
    }
}
