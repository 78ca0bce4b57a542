//! Summarises a sweep's runs, case by case.

use std::collections::BTreeSet;

use serde::Serialize;

use super::log::{SweepResults, SweepRow};
use crate::Status;
use crate::study::report::{self, Adapter, Line, figure};
use crate::study::statistics::{SampleStatistics, has_valid_ends, wilson_interval};

/// The summary explains at most this many kinds of failure. The rows have them all.
const MAX_FAILURES: usize = 12;

#[derive(Serialize)]
struct CaseSummary {
    case: String,
    runs: usize,
    /// The runs whose ends are free. The rate and the times are over these.
    valid: usize,
    solved: usize,
    rate_interval: [f64; 2],
    plan_ms: Option<SampleStatistics>,
    length: Option<SampleStatistics>,
    /// For each way in which runs failed, how many did and why the first did.
    #[serde(skip)]
    failures: Vec<String>,
    /// The times of the solved runs.
    #[serde(skip)]
    successes: Vec<f64>,
}

impl CaseSummary {
    fn of(rows: &[&SweepRow]) -> Self {
        let valid = rows.iter().filter(|row| has_valid_ends(row.status));
        let solved = rows.iter().filter(|row| row.status == Status::Solved);
        let successes = Vec::from_iter(solved.clone().map(|row| row.timing_ms.plan));
        let failure = |status: Status| {
            let mut failed = rows.iter().filter(|row| row.status == status);
            let SweepRow { run, reason, .. } = failed.next()?;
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
            rate_interval: wilson_interval(successes.len(), valid.clone().count()),
            plan_ms: SampleStatistics::of(valid.map(|row| row.timing_ms.plan)),
            length: SampleStatistics::of(solved.filter_map(|row| row.length)),
            successes,
        }
    }

    fn line(&self) -> Line<'static> {
        let [low, high] = self.rate_interval.map(|rate| 100.0 * rate);
        let rate = 100.0 * self.solved as f64 / self.valid as f64;
        let shown = |spread: SampleStatistics| format!("{}/{}", figure(spread.median), figure(spread.p95));
        let cells = vec![
            ("runs", Some(self.runs.to_string())),
            ("valid", Some(self.valid.to_string())),
            ("solved", Some(self.solved.to_string())),
            ("% solved", (self.valid > 0).then(|| format!("{rate:.1} ({low:.1}-{high:.1})"))),
            ("ms", self.plan_ms.map(shown)),
            ("length", self.length.map(shown)),
        ];
        (self.case.clone(), cells)
    }
}

impl SweepResults {
    /// A table for people: each case's success rate, times and lengths, and a run for each way in which some failed.
    pub fn summary(&self) -> String {
        let cases = self.case_summaries();
        if cases.is_empty() {
            return "There are no runs.\n".into();
        }
        let legend = "Rates have their 95 % interval; times and lengths are median/95th percentile.";
        let lines = Vec::from_iter(cases.iter().map(CaseSummary::line));
        let failures =
            cases.iter().flat_map(|summary| summary.failures.iter().map(|line| format!("{}: {line}", summary.case)));
        report::text(&self.adapters(), legend, &lines, &Vec::from_iter(failures.take(MAX_FAILURES)))
    }

    /// The figures of the [`summary`](Self::summary), as JSON.
    pub fn summary_json(&self) -> String {
        let names = BTreeSet::from_iter(self.adapters().into_iter().map(|adapter| adapter.name));
        format!("{:#}\n", serde_json::json!({ "adapters": names, "cases": self.case_summaries() }))
    }

    /// An SVG chart of the share of each case's runs that are solved within a time.
    pub fn plot(&self) -> String {
        use crate::study::chart::{self, SolveTimes};

        let successes =
            |summary: CaseSummary| SolveTimes { name: summary.case, ms: summary.successes, valid: summary.valid };
        let cases = Vec::from_iter(self.case_summaries().into_iter().map(successes));
        chart::solved_within(&report::heading(&self.adapters()), &cases)
    }

    fn case_summaries(&self) -> Vec<CaseSummary> {
        Vec::from_iter(self.rows()).chunk_by(|a, b| a.case == b.case).map(CaseSummary::of).collect()
    }

    fn adapters(&self) -> Vec<Adapter> {
        Adapter::used(self.rows().map(|row| (&row.backend, &row.adapter)))
    }
}
