//! Summarises rows by group, and lays the summaries out as text.

use serde::Serialize;

use super::Delivery;
use super::row::Row;
use crate::cli::adapter::Adapter;
use crate::cli::output::figure;
use crate::cli::statistics::{Spread, aligned, distinct};
use crate::formats::csv;
use crate::render::chart::{self, Successes};

/// The text names at most this many failures. The JSON has them all.
const MOST_FAILURES: usize = 20;

#[derive(Serialize)]
pub(super) struct Report {
    passed: bool,
    /// Those that ran a case: `auto` may take more than one.
    adapters: Vec<Adapter>,
    /// Starting the device and compiling shaders, over the whole run.
    setup_ms: f64,
    groups: Vec<Group>,
    overall: Group,
    rows: Vec<Row>,
}

/// Times and counts cover the valid problems, solved or not. Lengths cover the solved ones.
#[derive(Serialize)]
struct Group {
    name: String,
    problems: usize,
    valid: usize,
    solved: usize,
    timing_ms: Phases,
    length: Option<Spread>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reversals: Option<Spread>,
    /// The sum of costs over its lower bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    cost_ratio: Option<Spread>,
    readbacks: Option<Spread>,
}

#[derive(Serialize)]
struct Phases {
    fields: Option<Spread>,
    search: Option<Spread>,
    smooth: Option<Spread>,
    verify: Option<Spread>,
    plan: Option<Spread>,
}

impl Group {
    const HEADINGS: [&str; 14] = [
        "",
        "problems",
        "valid",
        "solved",
        "fields",
        "search",
        "smooth",
        "verify",
        "plan",
        "worst",
        "length",
        "readbacks",
        "reversals",
        "cost/bound",
    ];

    fn of<'a>(name: &str, rows: impl Iterator<Item = &'a Row> + Clone) -> Self {
        let valid = rows.clone().filter(|row| row.is_valid());
        let solved = rows.clone().filter(|row| row.verified);
        let spread = |value: fn(&Row) -> f64| Spread::of(valid.clone().map(value));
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
            length: Spread::of(solved.clone().filter_map(|row| row.length)),
            cost_ratio: Spread::of(
                solved
                    .clone()
                    .filter_map(|row| row.costs)
                    .map(|costs| costs.sum_of_costs / costs.lower_bound)
                    .filter(|ratio| ratio.is_finite()),
            ),
            reversals: Spread::of(solved.filter_map(|row| Some(row.reversals? as f64))),
            readbacks: spread(|row| row.stats.readbacks as f64),
        }
    }

    fn cells(&self) -> Vec<String> {
        let Phases { fields, search, smooth, verify, plan } = self.timing_ms;
        let times =
            [fields, search, smooth, verify, plan].map(|ms| ms.map(|ms| format!("{:.2}/{:.2}", ms.median, ms.p95)));
        let length = self.length.map(|length| format!("{}/{}", figure(length.median), figure(length.mean)));
        let worst = plan.map(|ms| format!("{:.2}", ms.worst));
        let [readbacks, reversals] =
            [self.readbacks, self.reversals].map(|count| count.map(|count| count.median.to_string()));
        let cost_ratio = self.cost_ratio.map(|ratio| format!("{:.3}", ratio.median));
        let figures = times.into_iter().chain([worst, length, readbacks, reversals, cost_ratio]);
        let counts = [self.problems, self.valid, self.solved].map(|count| count.to_string());
        [self.name.clone()].into_iter().chain(counts).chain(figures.map(|cell| cell.unwrap_or("-".into()))).collect()
    }
}

impl Report {
    pub fn of(mut rows: Vec<Row>) -> Self {
        let setup_ms = rows.iter().map(|row| row.timing_ms.setup).sum();
        rows.retain(|row| !row.warm_up);
        let group = |name: &String| Group::of(name, rows.iter().filter(|row| row.group == *name));
        let adapter = |(backend, name): (&String, &String)| Adapter::new(backend, name);
        let overall = Group::of("all", rows.iter());
        Self {
            passed: overall.valid > 0 && overall.solved == overall.valid,
            adapters: distinct(rows.iter().map(|row| (&row.backend, &row.adapter))).map(adapter).collect(),
            setup_ms,
            groups: distinct(rows.iter().map(|row| &row.group)).map(group).collect(),
            overall,
            rows,
        }
    }

    pub fn delivery(self) -> Delivery {
        let json = serde_json::json!(self);
        Delivery { passed: self.passed, text: self.text(), csv: csv::table(&json["rows"]), plot: self.plot(), json }
    }

    fn plot(&self) -> String {
        let case = |group: &Group| {
            let solved = self.rows.iter().filter(|row| row.group == group.name && row.verified);
            Successes {
                name: group.name.clone(),
                ms: solved.map(|row| row.timing_ms.plan).collect(),
                valid: group.valid,
            }
        };
        let heading = Vec::from_iter(self.adapters.iter().map(Adapter::to_string));
        chart::solved_within(&heading, &Vec::from_iter(self.groups.iter().map(case)))
    }

    fn text(&self) -> String {
        let mut lines = Vec::from_iter(self.adapters.iter().map(Adapter::to_string));
        lines.push(format!("Times are median/95th percentile in ms, after {:.1} ms of setup in all.", self.setup_ms));
        lines.push("Lengths are median/mean, and counts the median.\n".into());

        let groups = self.groups.iter().chain([&self.overall]).map(Group::cells);
        let is_shown = |column: usize| match Group::HEADINGS[column] {
            "reversals" => self.overall.reversals.is_some(),
            "cost/bound" => self.overall.cost_ratio.is_some(),
            _ => true,
        };
        let shown = |cells: Vec<String>| {
            Vec::from_iter((0..).zip(cells).filter(|(column, _)| is_shown(*column)).map(|(_, cell)| cell))
        };
        let table = [Group::HEADINGS.map(String::from).to_vec()].into_iter().chain(groups).map(shown);
        lines.extend(aligned(&Vec::from_iter(table)));

        // With no valid problem at all, the cause is more likely the robot than the problems.
        let failures = self.rows.iter().filter(|row| !row.verified && (row.is_valid() || self.overall.valid == 0));
        for row in failures.clone().take(MOST_FAILURES) {
            let kind = if row.is_valid() { "failed" } else { "invalid" };
            lines.push(format!("{kind}: {} {}: {}", row.group, row.name, row.reason.as_deref().unwrap_or_default()));
        }
        if let more @ 1.. = failures.count().saturating_sub(MOST_FAILURES) {
            lines.push(format!("and {more} more; --json lists them all"));
        }
        lines.join("\n") + "\n"
    }
}
