//! The file of results: a line of JSON that says what the sweep is, then one for each run as it ends.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::design::{Design, Shard};
use crate::formats::{files, json};
use crate::{Error, Plan, Result, Status, Timing};

const FORMAT: &str = "wayfield-sweep";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Row {
    pub run: u64,
    pub case: String,
    seed: u64,
    pub status: Status,
    pub reason: Option<String>,
    planner: String,
    pub backend: String,
    pub adapter: String,
    pub length: Option<f64>,
    clearance: Option<f64>,
    pub timing_ms: Timing,
}

impl Row {
    pub fn of(run: u64, case: &str, plan: Plan) -> Self {
        let Plan { seed, status, reason, planner, backend, adapter, length, clearance, timing_ms, .. } = plan;
        Self { run, case: case.into(), seed, status, reason, planner, backend, adapter, length, clearance, timing_ms }
    }
}

fn line(value: &impl Serialize) -> String {
    format!("{}\n", serde_json::json!(value))
}

fn header(design: &Design) -> String {
    line(&serde_json::json!({ "format": FORMAT, "version": VERSION, "design": design }))
}

/// All but a last line without its end, which a killed process may leave.
fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)]
}

pub(crate) struct Results {
    pub design: Design,
    pub(super) rows: BTreeMap<u64, Row>,
}

impl Results {
    /// Refuses a name for their file that promises another format.
    pub fn ensure_name(path: &Path) -> Result<()> {
        files::ensure_extension(path, "a sweep's results", "jsonl")
    }

    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = files::read_text_or_binary(path, u64::MAX - 1)?;
        // An editor may have saved it without the last line's end.
        if serde_json::from_slice::<Row>(&bytes[whole_lines(&bytes).len()..]).is_ok() {
            bytes.push(b'\n');
        }
        Self::parse(&bytes, path)
    }

    /// Joins the files of a sweep's shards, of which there is at least one.
    pub fn merge(paths: &[PathBuf]) -> Result<Self> {
        let mut results = Self::read(&paths[0])?;
        for path in &paths[1..] {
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

    /// The runs of `shard` that are not done.
    pub fn missing(&self, shard: Shard) -> impl Iterator<Item = u64> + Clone + use<> {
        let done = Vec::from_iter(self.rows.keys().copied());
        let own = (shard.part - 1..self.design.size()).step_by(shard.count as usize);
        own.filter(move |run| done.binary_search(run).is_err())
    }

    /// The rows as the file has them, in the order of their runs.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.rows.values().map(line)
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
        let design = Design::deserialize(&first["design"])
            .map_err(|cause| error(1, format!("the design is damaged: {cause}")))?;
        let row = |(number, line): (usize, &str)| match serde_json::from_str::<Row>(line) {
            Ok(row) => Ok((row.run, row)),
            Err(cause) => {
                let cause = json::complaint(&cause);
                Err(error(number, format!("this row is damaged; delete it, and it is run again ({cause})")))
            }
        };
        Ok(Self { design, rows: lines.map(row).collect::<Result<_>>()? })
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        files::write(path, |out| {
            out.write_all(header(&self.design).as_bytes())?;
            self.lines().try_for_each(|line| out.write_all(line.as_bytes()))
        })
    }
}

/// Results that grow, and the file that keeps them.
pub(crate) struct Log {
    pub results: Results,
    file: Option<(File, PathBuf)>,
}

impl Log {
    pub(super) fn open(path: Option<&Path>, design: Design) -> Result<Self> {
        let mut results = Results { design, rows: BTreeMap::new() };
        let Some(path) = path else { return Ok(Self { results, file: None }) };
        if files::is_stream(path) {
            return Err(Error::input("a sweep's results need an ordinary file").in_file(path));
        }
        Results::ensure_name(path)?;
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
            let earlier = Results::parse(&bytes, path)?;
            earlier.design.ensure_same(&results.design, path)?;
            let end = whole_lines(&bytes).len() as u64;
            file.set_len(end)
                .and_then(|()| std::io::Seek::seek(&mut file, std::io::SeekFrom::Start(end)))
                .map_err(failed)?;
            results = earlier;
        }
        Ok(Self { results, file: Some((file, path.into())) })
    }

    /// Adds one of the [lines](Results::lines) of another log of this sweep, unless that run is done already.
    pub fn add_line(&mut self, line: &str) -> Result<()> {
        let row: Row = serde_json::from_str(line).map_err(|cause| Error::input(json::complaint(&cause)))?;
        if self.results.rows.contains_key(&row.run) { Ok(()) } else { self.add(row) }
    }

    pub(super) fn add(&mut self, row: Row) -> Result<()> {
        if let Some((file, path)) = &mut self.file {
            file.write_all(line(&row).as_bytes()).map_err(|error| Error::io(path, error))?;
        }
        self.results.rows.insert(row.run, row);
        Ok(())
    }
}
