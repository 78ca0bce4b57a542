//! The file of results: a line of JSON that says what the sweep is, then one for each run as it ends.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::base::atomic;
use crate::formats::{files, json};
use crate::{Error, Plan, Result, Status, Timing};

const FORMAT: &str = "wayfield-sweep";
const VERSION: u32 = 1;

/// The outcome of one run. Apart from `run` and `case`, the fields are those of its [`Plan`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The run's number in the whole sweep, from 0.
    pub run: u64,
    /// The values of the varied options, such as `planner=car margin=0.1`.
    pub case: String,
    /// The seed of the search and of the noise.
    pub seed: u64,
    /// How the search ended.
    pub status: Status,
    /// Why it found no path.
    pub reason: Option<String>,
    /// The method that ran.
    pub planner: String,
    /// `cpu` or `gpu`.
    pub backend: String,
    /// The name of the adapter.
    pub adapter: String,
    /// The length of the path.
    pub length: Option<f64>,
    /// The path's least distance from an obstacle.
    pub clearance: Option<f64>,
    /// The time that each phase took, in milliseconds.
    pub timing_ms: Timing,
}

impl SweepRow {
    pub(super) fn of(run: u64, case: &str, plan: Plan) -> Self {
        let Plan { seed, status, reason, planner, backend, adapter, length, clearance, timing_ms, .. } = plan;
        Self { run, case: case.into(), seed, status, reason, planner, backend, adapter, length, clearance, timing_ms }
    }
}

fn json_line(value: &impl Serialize) -> String {
    format!("{}\n", serde_json::json!(value))
}

fn header(design: &Record) -> String {
    json_line(&serde_json::json!({ "format": FORMAT, "version": VERSION, "design": design }))
}

/// `bytes` without an unterminated last line, which a killed process may leave.
fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)]
}

/// The runs of a [`Sweep`](crate::Sweep) that are done.
#[derive(Debug)]
pub struct SweepResults {
    pub(super) design: Record,
    pub(super) rows: BTreeMap<u64, SweepRow>,
}

impl SweepResults {
    /// Rejects a file name whose extension suggests a format other than `.jsonl`.
    pub(crate) fn ensure_name(path: &Path) -> Result<()> {
        files::ensure_extension(path, "a sweep's results", "jsonl")
    }

    /// Reads a file of results.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged or is of another format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut bytes = files::read_text_or_binary(path, u64::MAX - 1)?;
        // An editor may have saved it without the last line's end.
        if serde_json::from_slice::<SweepRow>(&bytes[whole_lines(&bytes).len()..]).is_ok() {
            bytes.push(b'\n');
        }
        Self::parse(&bytes, path)
    }

    /// Joins the files of a sweep's shards. A run that is in several counts once.
    ///
    /// # Errors
    /// As for [`read`](Self::read), and if there is no file or the files are of different sweeps.
    pub fn merge(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let (first, others) = paths.split_first().ok_or_else(|| Error::input("there are no results to merge"))?;
        let mut results = Self::read(first)?;
        for path in others.iter().map(AsRef::as_ref) {
            let part = Self::read(path)?;
            part.design.ensure_same(&results.design, path)?;
            results.rows.extend(part.rows);
        }
        Ok(results)
    }

    /// How many runs are done.
    pub fn count(&self) -> u64 {
        self.rows.len() as u64
    }

    /// How many runs the whole sweep has, done or not.
    pub fn total(&self) -> u64 {
        self.design.run_count()
    }

    /// The rows, in the order of their runs.
    pub fn rows(&self) -> impl Iterator<Item = &SweepRow> {
        self.rows.values()
    }

    /// The rows as the file has them, in the order of their runs.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.rows.values().map(json_line)
    }

    fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        let error = |number: usize, cause: String| Error::input(cause).at_line(number).in_file(path);
        let text = String::from_utf8_lossy(whole_lines(bytes));
        let mut lines =
            (1..).zip(text.trim_start_matches('\u{feff}').lines()).filter(|(_, line)| !line.trim().is_empty());
        let first: serde_json::Value =
            lines.next().and_then(|(_, line)| serde_json::from_str(line).ok()).unwrap_or_default();
        if first["format"] != FORMAT {
            return Err(error(1, "this is not a file of a sweep's results".into()));
        }
        if first["version"] != VERSION {
            return Err(error(1, format!("this wayfield reads version {VERSION}, not {}", first["version"])));
        }
        let design = Record::deserialize(&first["design"])
            .map_err(|cause| error(1, format!("the design is damaged: {cause}")))?;
        let row = |(number, line): (usize, &str)| match serde_json::from_str::<SweepRow>(line) {
            Ok(row) => Ok((row.run, row)),
            Err(cause) => {
                let cause = json::complaint(&cause);
                Err(error(number, format!("this row is damaged; delete it, and it is run again ({cause})")))
            }
        };
        Ok(Self { design, rows: lines.map(row).collect::<Result<_>>()? })
    }

    /// Writes them as a file of results, which replaces any file at `path`.
    ///
    /// # Errors
    /// If the file cannot be written, or its extension promises another format than `.jsonl`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Self::ensure_name(path.as_ref())?;
        atomic::write(path.as_ref(), |out| {
            out.write_all(header(&self.design).as_bytes())?;
            self.lines().try_for_each(|line| out.write_all(line.as_bytes()))
        })
    }
}

/// Results that grow, and the file that keeps them. No other sweep can write that file until the log is dropped.
#[derive(Debug)]
pub struct SweepLog {
    results: SweepResults,
    file: Option<(File, PathBuf)>,
}

impl SweepLog {
    pub(super) fn open(path: Option<&Path>, design: Record) -> Result<Self> {
        let mut results = SweepResults { design, rows: BTreeMap::new() };
        let Some(path) = path else { return Ok(Self { results, file: None }) };
        if atomic::is_stream(path) {
            return Err(Error::input("a sweep's results need an ordinary file").in_file(path));
        }
        SweepResults::ensure_name(path)?;
        let failed = |error: std::io::Error| Error::io(path, error);
        let mut file =
            File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(failed)?;
        // Some cluster file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::input("another sweep is writing this file; give each shard its own").in_file(path));
        }
        let mut bytes: Vec<u8> = Vec::new();
        file.read_to_end(&mut bytes).map_err(failed)?;
        if bytes.is_empty() {
            file.write_all(header(&results.design).as_bytes()).map_err(failed)?;
        } else {
            let earlier = SweepResults::parse(&bytes, path)?;
            earlier.design.ensure_same(&results.design, path)?;
            let end = whole_lines(&bytes).len() as u64;
            file.set_len(end)
                .and_then(|()| std::io::Seek::seek(&mut file, std::io::SeekFrom::Start(end)))
                .map_err(failed)?;
            results = earlier;
        }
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
    /// If the line is not a row, or the file cannot be written.
    pub fn add_line(&mut self, line: &str) -> Result<()> {
        let row: SweepRow = serde_json::from_str(line).map_err(|cause| Error::input(json::complaint(&cause)))?;
        if self.results.rows.contains_key(&row.run) { Ok(()) } else { self.add(row) }
    }

    pub(super) fn add(&mut self, row: SweepRow) -> Result<()> {
        if let Some((file, path)) = &mut self.file {
            file.write_all(json_line(&row).as_bytes()).map_err(|error| Error::io(path, error))?;
        }
        self.results.rows.insert(row.run, row);
        Ok(())
    }
}
