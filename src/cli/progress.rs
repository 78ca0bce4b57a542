//! Shows that long work is going on, on terminals only.

use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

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
            let lasts = move |milliseconds: u64| {
                hung_up.recv_timeout(Duration::from_millis(milliseconds)) == Err(mpsc::RecvTimeoutError::Timeout)
            };
            let turn = move || {
                if lasts(500) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while lasts(100) {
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
