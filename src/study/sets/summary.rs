//! Summarises rows by group, and lays the summaries out as text.

use serde::Serialize;

use super::row::Row;
use crate::study::chart::{self, SolveTimes};
use crate::study::report::{self, Adapter, Line, Report, figure};
use crate::study::statistics::{SampleStatistics, distinct, has_valid_ends};

/// The text names at most this many failures. The JSON has them all.
const MAX_FAILURES: usize = 20;

/// Times and counts cover the valid problems, solved or not. Lengths cover the solved ones.
#[derive(Serialize)]
struct Group {
    name: String,
    problems: usize,
    valid: usize,
    solved: usize,
    timing_ms: Phases,
    length: Option<SampleStatistics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reversals: Option<SampleStatistics>,
    /// The sum of costs over its lower bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    cost_ratio: Option<SampleStatistics>,
    readbacks: Option<SampleStatistics>,
}

#[derive(Serialize)]
struct Phases {
    fields: Option<SampleStatistics>,
    search: Option<SampleStatistics>,
    smooth: Option<SampleStatistics>,
    verify: Option<SampleStatistics>,
    plan: Option<SampleStatistics>,
}

impl Group {
    fn of<'a>(name: &str, rows: impl Iterator<Item = &'a Row> + Clone) -> Self {
        let valid = rows.clone().filter(|row| has_valid_ends(row.status));
        let solved = rows.clone().filter(|row| row.verified);
        let spread = |value: fn(&Row) -> f64| SampleStatistics::of(valid.clone().map(value));
        let ratios = solved.clone().filter_map(|row| row.costs).map(|costs| costs.sum_of_costs / costs.lower_bound);
        Self {
            name: name.into(),
            problems: rows.count(),
            valid: valid.clone().count(),
            solved: solved.clone().count(),
            timing_ms: Phases {
                fields: spread(|row| row.timing_ms.fields),
                search: spread(|row| row.timing_ms.search),
                smooth: spread(|row| row.timing_ms.smooth),
                verify: spread(|row| row.timing_ms.verify),
                plan: spread(|row| row.timing_ms.plan),
            },
            length: SampleStatistics::of(solved.clone().filter_map(|row| row.length)),
            cost_ratio: SampleStatistics::of(ratios.filter(|ratio| ratio.is_finite())),
            reversals: SampleStatistics::of(solved.filter_map(|row| Some(row.reversals? as f64))),
            readbacks: spread(|row| row.stats.readbacks as f64),
        }
    }

    /// Reversals and costs have a column only if the `overall` group has any.
    fn line(&self, overall: &Self) -> Line<'static> {
        let times = |ms: Option<SampleStatistics>| ms.map(|ms| format!("{:.2}/{:.2}", ms.median, ms.p95));
        let median = |count: Option<SampleStatistics>| count.map(|count| count.median.to_string());
        let mut cells = vec![
            ("problems", Some(self.problems.to_string())),
            ("valid", Some(self.valid.to_string())),
            ("solved", Some(self.solved.to_string())),
            ("fields", times(self.timing_ms.fields)),
            ("search", times(self.timing_ms.search)),
            ("smooth", times(self.timing_ms.smooth)),
            ("verify", times(self.timing_ms.verify)),
            ("plan", times(self.timing_ms.plan)),
            ("worst", self.timing_ms.plan.map(|ms| format!("{:.2}", ms.worst))),
            ("length", self.length.map(|length| format!("{}/{}", figure(length.median), figure(length.mean)))),
            ("readbacks", median(self.readbacks)),
        ];
        cells.extend(overall.reversals.map(|_| ("reversals", median(self.reversals))));
        cells.extend(
            overall.cost_ratio.map(|_| ("cost/bound", self.cost_ratio.map(|ratio| format!("{:.3}", ratio.median)))),
        );
        (self.name.clone(), cells)
    }
}

pub(super) fn report(mut rows: Vec<Row>) -> Report {
    let setup_ms: f64 = rows.iter().map(|row| row.timing_ms.setup).sum();
    rows.retain(|row| !row.warm_up);
    let adapters = Adapter::used(rows.iter().map(|row| (&row.backend, &row.adapter)));
    let group = |name: &String| Group::of(name, rows.iter().filter(|row| row.group == *name));
    let groups = Vec::from_iter(distinct(rows.iter().map(|row| &row.group)).map(group));
    let overall = Group::of("all", rows.iter());
    let passed = overall.valid > 0 && overall.solved == overall.valid;

    let legend = format!(
        "Times are median/95th percentile in ms, after {setup_ms:.1} ms of setup in all.\n\
         Lengths are median/mean, and counts the median."
    );
    let lines = Vec::from_iter(groups.iter().chain([&overall]).map(|group| group.line(&overall)));
    let successes = |group: &Group| {
        let solved = rows.iter().filter(|row| row.group == group.name && row.verified);
        SolveTimes { name: group.name.clone(), ms: solved.map(|row| row.timing_ms.plan).collect(), valid: group.valid }
    };
    Report {
        passed,
        text: report::text(&adapters, &legend, &lines, &failures(&rows, &overall)),
        plot: chart::solved_within(&report::heading(&adapters), &Vec::from_iter(groups.iter().map(successes))),
        json: serde_json::json!({
            "passed": passed, "adapters": adapters, "setup_ms": setup_ms,
            "groups": groups, "overall": overall, "rows": rows,
        }),
    }
}

fn failures(rows: &[Row], overall: &Group) -> Vec<String> {
    // With no valid problem at all, the cause is more likely the robot than the problems.
    let failed = rows.iter().filter(|row| !row.verified && (has_valid_ends(row.status) || overall.valid == 0));
    let mut lines = Vec::from_iter(failed.clone().take(MAX_FAILURES).map(|row| {
        let kind = if has_valid_ends(row.status) { "failed" } else { "invalid" };
        format!("{kind}: {} {}: {}", row.group, row.name, row.reason.as_deref().unwrap_or_default())
    }));
    if let more @ 1.. = failed.count().saturating_sub(MAX_FAILURES) {
        lines.push(format!("and {more} more; --json lists them all"));
    }
    lines
}
