//! Sums up a sweep's runs, case by case.

use std::collections::BTreeSet;

use serde::Serialize;

use super::log::{Results, Row};
use crate::Status;
use crate::cli::adapter::Adapter;
use crate::cli::output::figure;
use crate::cli::statistics::{Spread, aligned, distinct, wilson};
use crate::render::chart::{self, Successes};

/// The summary explains at most this many kinds of failure. The rows have them all.
const MOST_FAILURES: usize = 12;

#[derive(Serialize)]
pub(super) struct Report {
    adapters: BTreeSet<String>,
    cases: Vec<Tally>,
    /// The same adapters, for people.
    #[serde(skip)]
    heading: Vec<String>,
}

#[derive(Serialize)]
struct Tally {
    case: String,
    runs: usize,
    /// The runs whose ends are free. The rate and the times are over these.
    valid: usize,
    solved: usize,
    rate_interval: [f64; 2],
    plan_ms: Option<Spread>,
    length: Option<Spread>,
    /// For each way in which runs failed, how many did and why the first did.
    #[serde(skip)]
    failures: Vec<String>,
    /// The times of the solved runs.
    #[serde(skip)]
    successes: Vec<f64>,
}

impl Tally {
    fn of(rows: &[&Row]) -> Self {
        let valid = rows.iter().filter(|row| !matches!(row.status, Status::InvalidStart | Status::InvalidGoal));
        let solved = rows.iter().filter(|row| row.status == Status::Solved);
        let successes = Vec::from_iter(solved.clone().map(|row| row.timing_ms.plan));
        let failure = |status: Status| {
            let mut failed = rows.iter().filter(|row| row.status == status);
            let Row { run, reason, .. } = failed.next()?;
            let name = serde_json::json!(status).as_str()?.replace('_', " ");
            Some(format!("{} × {name}, such as run {run}: {}", 1 + failed.count(), reason.as_deref()?))
        };
        let statuses = [Status::NoPath, Status::GaveUp, Status::InvalidStart, Status::InvalidGoal];
        Self {
            failures: statuses.into_iter().filter_map(failure).collect(),
            case: if rows[0].case.is_empty() { "all".into() } else { rows[0].case.clone() },
            runs: rows.len(),
            valid: valid.clone().count(),
            solved: successes.len(),
            rate_interval: wilson(successes.len(), valid.clone().count()),
            plan_ms: Spread::of(valid.map(|row| row.timing_ms.plan)),
            length: Spread::of(solved.filter_map(|row| row.length)),
            successes,
        }
    }

    fn cells(&self) -> Vec<String> {
        let [low, high] = self.rate_interval.map(|rate| 100.0 * rate);
        let rate = match self.valid {
            0 => "-".into(),
            valid => format!("{:.1} ({low:.1}-{high:.1})", 100.0 * self.solved as f64 / valid as f64),
        };
        let spreads = [self.plan_ms, self.length].map(|spread| {
            spread.map_or("-".into(), |spread| format!("{}/{}", figure(spread.median), figure(spread.p95)))
        });
        let counts = [self.runs, self.valid, self.solved].map(|count| count.to_string());
        [self.case.clone()].into_iter().chain(counts).chain([rate]).chain(spreads).collect()
    }
}

impl Report {
    pub fn of(results: &Results) -> Self {
        let rows = Vec::from_iter(results.rows.values());
        let adapters = rows.iter().map(|row| row.adapter.clone()).collect();
        let used = distinct(rows.iter().map(|row| (&row.backend, &row.adapter)));
        let heading = used.map(|(backend, name)| Adapter::new(backend, name).to_string()).collect();
        Self { adapters, heading, cases: rows.chunk_by(|a, b| a.case == b.case).map(Tally::of).collect() }
    }

    pub fn plot(&self) -> String {
        let case =
            |tally: &Tally| Successes { name: tally.case.clone(), ms: tally.successes.clone(), valid: tally.valid };
        chart::solved_within(&self.heading, &Vec::from_iter(self.cases.iter().map(case)))
    }

    pub fn text(&self) -> String {
        if self.cases.is_empty() {
            return "There are no runs.\n".into();
        }
        let headings = ["", "runs", "valid", "solved", "% solved", "ms", "length"].map(String::from).to_vec();
        let table = Vec::from_iter([headings].into_iter().chain(self.cases.iter().map(Tally::cells)));
        let mut lines = self.heading.clone();
        lines.push("Rates have their 95 % interval; times and lengths are median/95th percentile.\n".into());
        lines.extend(aligned(&table));
        let failures =
            self.cases.iter().flat_map(|tally| tally.failures.iter().map(|line| format!("{}: {line}", tally.case)));
        lines.extend(failures.take(MOST_FAILURES));
        lines.join("\n") + "\n"
    }
}
