//! A sweep's results for other tools: a table, a plot, and the log of OMPL's benchmarks.

use std::io::{self, Write};
use std::path::Path;

use serde_json::{Map, Value};

use super::design::BUDGETED_TIME_LIMIT;
use super::results::SweepResults;
use super::row::SweepRow;
use crate::base::atomic;
use crate::formats::{csv, files};
use crate::{Result, Status};

/// The values of OMPL's `PlannerStatus`, in its order.
const OMPL_STATUSES: [&str; 9] = [
    "Unknown status",
    "Invalid start",
    "Invalid goal",
    "Unrecognized goal type",
    "Timeout",
    "Approximate solution",
    "Exact solution",
    "Crash",
    "Abort",
];

/// A property of a run in OMPL's log: its name and type, and its value for a row.
type Property = (&'static str, fn(&SweepRow) -> Option<f64>);

const OMPL_PROPERTIES: [Property; 10] = [
    ("time REAL", |row| Some(row.timing_ms.plan / 1e3)),
    ("solved BOOLEAN", |row| Some(f64::from(row.status == Status::Solved))),
    ("status ENUM", |row| OMPL_STATUSES.iter().position(|&name| name == ompl_status(row.status)).map(|at| at as f64)),
    ("solution length REAL", |row| row.length),
    ("solution clearance REAL", |row| row.clearance),
    ("simplification time REAL", |row| Some(row.timing_ms.smooth / 1e3)),
    ("run number INTEGER", |row| Some(row.run as f64)),
    ("evaluations INTEGER", |row| row.evaluations.map(|count| count as f64)),
    ("steps INTEGER", |row| row.steps.map(|count| count as f64)),
    ("risk REAL", |row| row.risk),
];

fn ompl_status(status: Status) -> &'static str {
    match status {
        Status::Solved => "Exact solution",
        Status::InvalidStart => "Invalid start",
        Status::InvalidGoal => "Invalid goal",
        Status::GaveUp => "Timeout",
        Status::NoPath => "Abort",
        Status::Unproven => "Unknown status",
    }
}

impl SweepResults {
    /// Writes a table with a line for each run, round by round, and a column `vary_<option>` for each varied option.
    /// A spreadsheet takes none of its text for a formula.
    ///
    /// # Errors
    /// If the file cannot be written, or its extension promises another format than `.csv`.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        Self::ensure_csv_name(path.as_ref())?;
        let rows = || self.rounds().flatten().flatten().map(|row| self.cells(&row));
        atomic::write(path.as_ref(), |out| csv::write_table(out, rows))
    }

    pub(crate) fn ensure_csv_name(path: &Path) -> Result<()> {
        files::ensure_extension(path, "a table", "csv")
    }

    /// A row as a flat object. A list gets a column for each of its numbers.
    fn cells(&self, row: &SweepRow) -> Map<String, Value> {
        let mut cells = Map::new();
        let Value::Object(fields) = serde_json::json!(row) else { return cells };
        for (name, value) in fields {
            match (name.as_str(), value) {
                ("timing_ms", Value::Object(phases)) => {
                    cells.extend(phases.into_iter().map(|(phase, time)| (format!("{phase}_ms"), time)));
                }
                (_, value) => flatten(name, value, &mut cells),
            }
        }
        for (flag, text) in self.settings_of(row.run) {
            let value = text.parse().map_or_else(|_| text.into(), Value::Number);
            cells.insert(format!("vary_{}", flag.replace('-', "_")), value);
        }
        cells
    }

    /// Writes the [`plot`](Self::plot).
    ///
    /// # Errors
    /// If the file cannot be written, or its extension promises another format than `.svg`.
    pub fn save_plot(&self, path: impl AsRef<Path>) -> Result<()> {
        files::ensure_extension(path.as_ref(), "a plot", "svg")?;
        atomic::write(path.as_ref(), |out| out.write_all(self.plot().as_bytes()))
    }

    /// Writes a log that OMPL's `ompl_benchmark_statistics` reads, for Planner Arena. Each case is a planner there.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_ompl_log(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().replace(char::is_whitespace, "_");
        atomic::write(path, |out| self.write_ompl_log(&name, out))
    }

    fn write_ompl_log(&self, experiment: &str, out: &mut dyn Write) -> io::Result<()> {
        let design = &self.design;
        let setting = |flag: &str, usual: f64| design.flag(flag).and_then(|value| value.parse().ok()).unwrap_or(usual);
        let is_budgeted = design.flag("max-evaluations").is_some();
        let usual_limit = if is_budgeted { BUDGETED_TIME_LIMIT } else { crate::Options::default().time_limit };
        let seconds: f64 = self.rows().map(|row| row.timing_ms.plan / 1e3).sum();
        let runs_of =
            |case: usize| self.done().from(design.run_of(case, 0)).take_while(move |&run| design.case_of(run) == case);
        let cases = Vec::from_iter((0..design.case_count()).filter(|&case| runs_of(case).next().is_some()));
        writeln!(out, "wayfield version {}", env!("CARGO_PKG_VERSION"))?;
        writeln!(out, "Experiment {experiment}\n0 experiment properties")?;
        // Results record neither their host nor their date.
        writeln!(out, "Running on unknown\nStarting at unknown")?;
        writeln!(out, "<<<|\n{}|>>>", self.header())?;
        writeln!(out, "{} is the random seed", design.flag("seed").unwrap_or("0"))?;
        writeln!(out, "{} seconds per run\n0 MB per run", setting("time-limit", usual_limit.as_secs_f64()))?;
        writeln!(out, "{} runs per planner\n{seconds} seconds spent to collect the data", design.runs)?;
        writeln!(out, "1 enum type\nstatus|{}", OMPL_STATUSES.join("|"))?;
        writeln!(out, "{} planners", cases.len())?;
        for case in cases {
            let settings = Vec::from_iter(design.settings(case).map(|(flag, value)| (flag, one_line(value))));
            let name = settings.iter().map(|(flag, value)| format!(" {flag}={value}"));
            writeln!(out, "wayfield{}\n{} common properties", String::from_iter(name), settings.len())?;
            settings.iter().try_for_each(|(flag, value)| writeln!(out, "{flag} = {value}"))?;
            writeln!(out, "{} properties for each run", OMPL_PROPERTIES.len())?;
            OMPL_PROPERTIES.iter().try_for_each(|(name, _)| writeln!(out, "{name}"))?;
            writeln!(out, "{} runs", runs_of(case).count())?;
            for row in runs_of(case).filter_map(|run| self.row(run)) {
                let values = OMPL_PROPERTIES.iter().map(|(_, value)| value(&row).map(|value| value.to_string()));
                writeln!(out, "{}", String::from_iter(values.map(|value| value.unwrap_or_default() + "; ")))?;
            }
            writeln!(out, ".")?;
        }
        Ok(())
    }
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn flatten(name: String, value: Value, cells: &mut Map<String, Value>) {
    match value {
        Value::Object(entries) => {
            entries.into_iter().for_each(|(key, item)| flatten(format!("{name}_{key}"), item, cells))
        }
        Value::Array(items) => {
            (0..).zip(items).for_each(|(index, item)| flatten(format!("{name}_{index}"), item, cells))
        }
        plain => drop(cells.insert(name, plain)),
    }
}
