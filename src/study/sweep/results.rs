//! The runs that are done, and their file: a line of JSON that says what the sweep is, then one for each run.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor};
use std::path::Path;

use serde::Deserialize;

use super::record::Record;
use super::row::SweepRow;
use super::store::{RowStore, RunSet};
use crate::base::atomic;
use crate::formats::{files, json};
use crate::{Error, Result};

const FORMAT: &str = "wayfield-sweep";
const VERSION: u32 = 1;

/// The runs of a [`Sweep`](crate::Sweep) that are done. Many rows are kept in a temporary file, not in memory.
#[derive(Debug)]
pub struct SweepResults {
    pub(super) design: Record,
    store: RowStore,
}

/// What may follow the last whole line of a file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Whole,
    /// So many bytes of a row, which a killed process left.
    Torn(u64),
    /// An editor has changed the encoding, or dropped the last line's end.
    Edited,
}

impl SweepResults {
    pub(super) fn new(design: Record) -> Self {
        Self { design, store: RowStore::new() }
    }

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
        Ok(Self::read_from(&File::open(path).map_err(|error| Error::io(path, error))?, path)?.0)
    }

    /// A file as a sweep writes it is read line by line. One that an editor has saved otherwise is decoded whole.
    pub(super) fn read_from(file: &File, path: &Path) -> Result<(Self, Ending)> {
        let mut reader = BufReader::new(file);
        let mut first = Vec::new();
        let failed = |error| Error::io(path, error);
        reader.read_until(b'\n', &mut first).map_err(failed)?;
        if first.starts_with(b"{") && first.ends_with(b"\n") {
            return Self::parse(std::io::Read::chain(Cursor::new(first), reader), path);
        }
        std::io::Read::read_to_end(&mut reader, &mut first).map_err(failed)?;
        let text = crate::formats::text::normalize(first).unwrap_or_else(|binary| binary);
        Ok((Self::parse(Cursor::new(text), path)?.0, Ending::Edited))
    }

    fn parse(mut reader: impl BufRead, path: &Path) -> Result<(Self, Ending)> {
        let error = |number: usize, cause: String| Error::input(cause).at_line(number).in_file(path);
        let mut results: Option<Self> = None;
        let mut ending = Ending::Whole;
        let mut line = Vec::new();
        for number in 1.. {
            line.clear();
            if reader.read_until(b'\n', &mut line).map_err(|error| Error::io(path, error))? == 0 {
                break;
            } else if !line.ends_with(b"\n") {
                ending = Ending::Edited;
            }
            match (&mut results, serde_json::from_slice::<SweepRow>(&line)) {
                _ if line.trim_ascii().is_empty() => {}
                (None, _) => results = Some(Self::new(read_header(&line).map_err(|cause| error(1, cause))?)),
                (Some(results), Ok(row)) => results.insert(&row).map_err(|cause| error(number, cause.to_string()))?,
                (Some(_), Err(_)) if ending == Ending::Edited => ending = Ending::Torn(line.len() as u64),
                (Some(_), Err(cause)) => {
                    let cause = json::complaint(&cause);
                    return Err(error(
                        number,
                        format!("this row is damaged; delete it, and it is run again ({cause})"),
                    ));
                }
            }
        }
        Ok((results.ok_or_else(|| error(1, NOT_RESULTS.into()))?, ending))
    }

    /// Joins the files of a sweep's shards. A run that is in several counts once. If some were extended to more `runs`,
    /// so is the whole.
    ///
    /// # Errors
    /// As for [`read`](Self::read), and if there is no file or the files are of different sweeps.
    pub fn merge(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let (first, others) = paths.split_first().ok_or_else(|| Error::input("there are no results to merge"))?;
        let mut results = Self::read(first)?;
        for path in others.iter().map(AsRef::as_ref) {
            let part = Self::read(path)?;
            results = results.extended(part.design.runs)?;
            part.design.ensure_part_of(&results.design, path)?;
            results.take_rows(&part)?;
        }
        Ok(results)
    }

    /// These results as part of a sweep that has at least `runs` runs for each case.
    pub(super) fn extended(self, runs: u32) -> Result<Self> {
        if runs <= self.design.runs {
            return Ok(self);
        }
        let mut longer = Self::new(self.design.with_runs(runs));
        longer.take_rows(&self)?;
        Ok(longer)
    }

    fn take_rows(&mut self, part: &Self) -> Result<()> {
        for row in part.rows() {
            let run = self.design.run_of(part.design.case_of(row.run), part.design.round_of(row.run));
            self.insert(&SweepRow { run, ..row })?;
        }
        Ok(())
    }

    pub(super) fn insert(&mut self, row: &SweepRow) -> Result<()> {
        self.design.ensure_run(row.run)?;
        self.store.insert(row.run, &row.line()).map_err(|error| Error::io(&std::env::temp_dir(), error))
    }

    /// How many runs are done.
    pub fn count(&self) -> u64 {
        self.done().count()
    }

    /// How many runs the whole sweep has, done or not.
    pub fn total(&self) -> u64 {
        self.design.run_count()
    }

    pub(super) fn done(&self) -> &RunSet {
        self.store.runs()
    }

    /// The number of a run's case, as [`Sweep::case_of`](crate::Sweep::case_of) gives it.
    pub fn case_of(&self, run: u64) -> usize {
        self.design.case_of(run)
    }

    /// The flags that vary, each with its value in a run.
    pub fn settings_of(&self, run: u64) -> impl Iterator<Item = (&str, &str)> {
        self.design.settings(self.case_of(run))
    }

    /// The row of one run, if that is done.
    pub fn row(&self, run: u64) -> Option<SweepRow> {
        serde_json::from_str(&self.store.line(run)?).ok()
    }

    /// The rows, in the order of their runs.
    pub fn rows(&self) -> impl Iterator<Item = SweepRow> {
        self.done().from(0).filter_map(|run| self.row(run))
    }

    /// The rows as the file has them, in the order of their runs.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.lines_from(0)
    }

    /// The [`lines`](Self::lines) from the run `first` on.
    pub fn lines_from(&self, first: u64) -> impl Iterator<Item = String> {
        self.done().from(first).filter_map(|run| self.store.line(run))
    }

    /// The rows of each round that has any, by the numbers of their cases. A round is one run of every case.
    pub(super) fn rounds(&self) -> impl Iterator<Item = Vec<Option<SweepRow>>> {
        let mut begun = RunSet::default();
        self.done().from(0).for_each(|run| begun.insert(self.design.round_of(run)));
        let first = begun.from(0).next();
        let rounds = std::iter::successors(first, move |round| begun.from(round + 1).next());
        rounds
            .map(|round| (0..self.design.case_count()).map(|case| self.row(self.design.run_of(case, round))).collect())
    }

    pub(super) fn header(&self) -> String {
        format!("{}\n", serde_json::json!({ "format": FORMAT, "version": VERSION, "design": self.design }))
    }

    /// Writes them as a file of results, which replaces any file at `path`.
    ///
    /// # Errors
    /// If the file cannot be written, or its extension promises another format than `.jsonl`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Self::ensure_name(path.as_ref())?;
        atomic::write(path.as_ref(), |out| {
            out.write_all(self.header().as_bytes())?;
            self.lines().try_for_each(|line| out.write_all(line.as_bytes()))
        })
    }
}

const NOT_RESULTS: &str = "this is not a file of a sweep's results";

fn read_header(line: &[u8]) -> Result<Record, String> {
    let header: serde_json::Value = serde_json::from_slice(line).unwrap_or_default();
    if header["format"] != FORMAT {
        return Err(NOT_RESULTS.into());
    } else if header["version"] != VERSION {
        return Err(format!("this wayfield reads version {VERSION}, not {}", header["version"]));
    }
    let design = Record::deserialize(&header["design"]).map_err(|cause| format!("the design is damaged: {cause}"))?;
    if design.is_within_limits() { Ok(design) } else { Err("the design has no runs, or too many cases".into()) }
}
