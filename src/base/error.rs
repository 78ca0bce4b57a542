//! What can go wrong, in words that name the file, the place and the cause.
//!
//! A search that finds no path is not an error: it is a [`Plan`](crate::Plan) with another status.

use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request could not be carried out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file's content, or a value passed in, is wrong.
    #[error("{}{cause}", place(file.as_deref(), *line))]
    #[non_exhaustive]
    Input {
        /// The file at fault, if the value came from one.
        file: Option<PathBuf>,
        /// The line at fault, counted from 1.
        line: Option<usize>,
        /// What is wrong and, where it is known, how to mend it.
        cause: String,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", file.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        file: PathBuf,
        /// What the operating system said.
        source: std::io::Error,
    },
    /// The request is well formed, but the chosen planner or format cannot do it.
    #[error("{0}")]
    Unsupported(String),
    /// The work needs more memory than there is. Nothing was allocated.
    #[error("{0}")]
    TooLarge(String),
    /// There is no usable adapter, or the device failed.
    #[error("{0}")]
    Device(String),
    /// The time limit passed.
    #[error("the time limit passed")]
    TimedOut,
    /// The [`CancelToken`](crate::CancelToken) of a check or a trajectory was cancelled.
    #[error("the work was cancelled")]
    Cancelled,
}

fn place(file: Option<&Path>, line: Option<usize>) -> String {
    match (file, line) {
        (Some(file), Some(line)) => format!("{}:{line}: ", file.display()),
        (Some(file), None) => format!("{}: ", file.display()),
        (None, Some(line)) => format!("line {line}: "),
        (None, None) => String::new(),
    }
}

impl Error {
    pub(crate) fn input(cause: impl Into<String>) -> Self {
        Self::Input { file: None, line: None, cause: cause.into() }
    }

    pub(crate) fn io(file: &Path, source: std::io::Error) -> Self {
        Self::Io { file: file.to_owned(), source }
    }

    /// Names the file of an input error that has none yet, so the innermost file wins.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        if let Self::Input { file: file @ None, .. } = &mut self {
            *file = Some(path.to_owned());
        }
        self
    }

    /// Names the line of an input error that has neither file nor line yet.
    pub(crate) fn at_line(mut self, number: usize) -> Self {
        if let Self::Input { file: None, line: line @ None, .. } = &mut self {
            *line = Some(number);
        }
        self
    }
}
