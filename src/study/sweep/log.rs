//! Results that grow: each run is appended to their file as it ends.

use std::fs::{File, TryLockError};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::record::Record;
use super::results::{Ending, SweepResults};
use super::row::SweepRow;
use crate::base::atomic;
use crate::formats::json;
use crate::{Error, Result};

/// Results that grow, and the file that keeps them. No other sweep can write that file until the log is dropped.
#[derive(Debug)]
pub struct SweepLog {
    results: SweepResults,
    file: Option<(File, PathBuf)>,
}

impl SweepLog {
    pub(super) fn open(path: Option<&Path>, design: Record) -> Result<Self> {
        let mut results = SweepResults::new(design);
        let Some(path) = path else { return Ok(Self { results, file: None }) };
        if atomic::is_stream(path) {
            return Err(Error::input("a sweep's results need an ordinary file").in_file(path));
        }
        SweepResults::ensure_name(path)?;
        let failed = |error: std::io::Error| Error::io(path, error);
        let mut file = open_locked(path)?;
        let size = file.metadata().map_err(failed)?.len();
        if size == 0 {
            file.write_all(results.header().as_bytes()).map_err(failed)?;
            return Ok(Self { results, file: Some((file, path.into())) });
        }
        let (earlier, ending) = SweepResults::read_from(&file, path)?;
        earlier.design.ensure_part_of(&results.design, path)?;
        let is_extended = earlier.design.runs < results.design.runs;
        results = earlier.extended(results.design.runs)?;
        if is_extended || ending == Ending::Edited {
            // Windows replaces no file that is open.
            drop(file);
            results.save(path)?;
            file = open_locked(path)?;
        } else if let Ending::Torn(bytes) = ending {
            file.set_len(size - bytes).map_err(failed)?;
        }
        file.seek(SeekFrom::End(0)).map_err(failed)?;
        Ok(Self { results, file: Some((file, path.into())) })
    }

    /// The runs that are done.
    pub fn results(&self) -> &SweepResults {
        &self.results
    }

    /// Closes the file, and gives the runs that are done.
    pub fn into_results(self) -> SweepResults {
        self.results
    }

    /// Adds one of the [lines](SweepResults::lines) of another log of this sweep, unless that run is done already.
    ///
    /// # Errors
    /// If the line is not a row of this sweep, or the file cannot be written.
    pub fn add_line(&mut self, line: &str) -> Result<()> {
        let row: SweepRow = serde_json::from_str(line).map_err(|cause| Error::input(json::complaint(&cause)))?;
        if self.results.done().contains(row.run) { Ok(()) } else { self.add(&row) }
    }

    pub(super) fn add(&mut self, row: &SweepRow) -> Result<()> {
        self.results.insert(row)?;
        let Some((file, path)) = &mut self.file else { return Ok(()) };
        file.write_all(row.line().as_bytes()).map_err(|error| Error::io(path, error))
    }
}

fn open_locked(path: &Path) -> Result<File> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
    let file = file.map_err(|error| Error::io(path, error))?;
    // Some cluster file systems have no locks, which is no reason to stop.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(Error::input("another sweep is writing this file; give each shard its own").in_file(path));
    }
    Ok(file)
}
