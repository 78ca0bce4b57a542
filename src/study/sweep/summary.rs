//! Summarises a sweep's runs: each case alone, and the paired differences between cases.

use std::collections::BTreeSet;

use serde::Serialize;

use super::results::SweepResults;
use super::row::SweepRow;
use crate::Status;
use crate::base::intervals::wilson_interval;
use crate::study::chart::{self, SolveTimes};
use crate::study::report::{self, Adapter, Line, figure};
use crate::study::sample::{Mean, MeanEstimate, Sample, SampleEstimate};
use crate::study::statistics::has_valid_ends;

/// The summary explains at most this many kinds of failure. The rows have them all.
const MAX_FAILURES: usize = 12;
const FAILURES: [Status; 4] = [Status::NoPath, Status::GaveUp, Status::InvalidStart, Status::InvalidGoal];

/// The running figures of one case.
#[derive(Clone, Default)]
struct CaseTally {
    name: String,
    runs: usize,
    valid: usize,
    solved: usize,
    plan_ms: Sample,
    solved_ms: Sample,
    length: Sample,
    evaluations: Sample,
    risk: Mean,
    /// For each of [`FAILURES`], how many runs ended so, and the first of them.
    failures: [Option<(usize, SweepRow)>; 4],
}

#[derive(Serialize)]
struct CaseSummary<'a> {
    case: &'a str,
    runs: usize,
    /// The runs whose ends are free. The rate and the times are over these.
    valid: usize,
    solved: usize,
    rate_interval: [f64; 2],
    plan_ms: Option<SampleEstimate>,
    length: Option<SampleEstimate>,
    evaluations: Option<SampleEstimate>,
    risk: Option<MeanEstimate>,
}

impl CaseTally {
    fn add(&mut self, row: &SweepRow) {
        if self.runs == 0 {
            self.name = if row.case.is_empty() { "all".into() } else { row.case.clone() };
        }
        self.runs += 1;
        if has_valid_ends(row.status) {
            self.valid += 1;
            self.plan_ms.add(row.timing_ms.plan);
            row.evaluations.inspect(|&count| self.evaluations.add(count as f64));
        }
        if let Some(kind) = FAILURES.iter().position(|&status| status == row.status) {
            self.failures[kind].get_or_insert_with(|| (0, row.clone())).0 += 1;
        } else {
            self.solved += 1;
            self.solved_ms.add(row.timing_ms.plan);
            row.length.inspect(|&length| self.length.add(length));
            row.risk.inspect(|&risk| self.risk.add(risk));
        }
    }

    fn summary(&self) -> CaseSummary<'_> {
        CaseSummary {
            case: &self.name,
            runs: self.runs,
            valid: self.valid,
            solved: self.solved,
            rate_interval: wilson_interval(self.solved, self.valid),
            plan_ms: self.plan_ms.estimate(),
            length: self.length.estimate(),
            evaluations: self.evaluations.estimate(),
            risk: self.risk.estimate().map(|risk| MeanEstimate {
                interval: risk.interval.map(|ends| ends.map(|end| end.clamp(0.0, 1.0))),
                ..risk
            }),
        }
    }

    fn explanations(&self) -> impl Iterator<Item = String> {
        self.failures.iter().flatten().filter_map(|(count, SweepRow { run, reason, status, .. })| {
            let status = serde_json::json!(status).as_str()?.replace('_', " ");
            Some(format!("{}: {count} × {status}, such as run {run}: {}", self.name, reason.as_deref()?))
        })
    }
}

impl CaseSummary<'_> {
    fn line(&self, has_risk: bool) -> Line<'static> {
        let [low, high] = self.rate_interval.map(|rate| 100.0 * rate);
        let rate = 100.0 * self.solved as f64 / self.valid as f64;
        let median = |of: SampleEstimate| with_interval(of.median, of.median_interval);
        let mut cells = vec![
            ("runs", Some(self.runs.to_string())),
            ("valid", Some(self.valid.to_string())),
            ("solved", Some(self.solved.to_string())),
            ("% solved", (self.valid > 0).then(|| format!("{rate:.1} ({low:.1} to {high:.1})"))),
            ("median ms", self.plan_ms.map(median)),
            ("p95 ms", self.plan_ms.map(|ms| figure(ms.p95))),
            ("median length", self.length.map(median)),
            ("p95 length", self.length.map(|length| figure(length.p95))),
        ];
        cells.extend(has_risk.then(|| ("% risk", self.risk.map(in_per_cent))));
        (self.case.into(), cells)
    }
}

/// The running differences of one case from another, over the rounds in which both have valid ends.
#[derive(Default)]
struct PairTally {
    case: usize,
    baseline: usize,
    solved: Mean,
    plan_ms: Mean,
    length: Mean,
    risk: Mean,
}

#[derive(Serialize)]
struct Difference<'a> {
    case: &'a str,
    baseline: &'a str,
    solved: Option<MeanEstimate>,
    plan_ms: Option<MeanEstimate>,
    /// This and the risk are over the rounds that both cases solved.
    length: Option<MeanEstimate>,
    risk: Option<MeanEstimate>,
}

impl PairTally {
    fn add(&mut self, round: &[Option<SweepRow>]) {
        let valid = |case: usize| round[case].as_ref().filter(|row| has_valid_ends(row.status));
        let (Some(own), Some(baseline)) = (valid(self.case), valid(self.baseline)) else { return };
        self.solved.add(f64::from(own.status == Status::Solved) - f64::from(baseline.status == Status::Solved));
        self.plan_ms.add(own.timing_ms.plan - baseline.timing_ms.plan);
        own.length.zip(baseline.length).inspect(|(own, baseline)| self.length.add(own - baseline));
        own.risk.zip(baseline.risk).inspect(|(own, baseline)| self.risk.add(own - baseline));
    }
}

impl Difference<'_> {
    fn line(&self, has_risk: bool) -> Line<'static> {
        let shown = |of: MeanEstimate| with_interval(of.mean, of.interval);
        let mut cells = vec![
            ("pairs", self.solved.map(|solved| solved.count.to_string())),
            ("% solved", self.solved.map(in_per_cent)),
            ("ms", self.plan_ms.map(shown)),
            ("length", self.length.map(shown)),
        ];
        cells.extend(has_risk.then(|| ("% risk", self.risk.map(in_per_cent))));
        let other = self.baseline.split(' ').filter(|setting| self.case.split(' ').all(|own| own != *setting));
        (format!("{}, less {}", self.case, Vec::from_iter(other).join(" ")), cells)
    }
}

fn with_interval(value: f64, interval: Option<[f64; 2]>) -> String {
    let interval = interval.map(|[low, high]| format!(" ({} to {})", figure(low), figure(high)));
    figure(value) + &interval.unwrap_or_default()
}

fn in_per_cent(share: MeanEstimate) -> String {
    with_interval(100.0 * share.mean, share.interval.map(|ends| ends.map(|end| 100.0 * end)))
}

/// Everything that one pass over the rows gathers.
struct Tally {
    cases: Vec<CaseTally>,
    pairs: Vec<PairTally>,
    adapters: Vec<Adapter>,
}

impl Tally {
    fn of(results: &SweepResults) -> Self {
        let design = &results.design;
        let mut cases = vec![CaseTally::default(); design.case_count()];
        let pairs_of =
            |case| design.baselines(case).map(move |baseline| PairTally { case, baseline, ..Default::default() });
        let mut pairs = Vec::from_iter((0..cases.len()).flat_map(pairs_of));
        let mut adapters = BTreeSet::new();
        for round in results.rounds() {
            pairs.iter_mut().for_each(|pair| pair.add(&round));
            for (case, row) in cases.iter_mut().zip(round) {
                let Some(row) = row else { continue };
                case.add(&row);
                adapters.insert((row.backend, row.adapter));
            }
        }
        Self { cases, pairs, adapters: Adapter::used(adapters.iter().map(|(backend, name)| (backend, name))) }
    }

    fn begun(&self) -> impl Iterator<Item = &CaseTally> {
        self.cases.iter().filter(|case| case.runs > 0)
    }

    fn differences(&self) -> Vec<Difference<'_>> {
        let differences = self.pairs.iter().map(|pair| Difference {
            case: &self.cases[pair.case].name,
            baseline: &self.cases[pair.baseline].name,
            solved: pair.solved.estimate(),
            plan_ms: pair.plan_ms.estimate(),
            length: pair.length.estimate(),
            risk: pair.risk.estimate(),
        });
        differences.filter(|difference| difference.solved.is_some()).collect()
    }
}

impl SweepResults {
    /// Tables for people: each case's success rate, times and lengths, a run for each way in which some failed, and the
    /// paired differences between cases.
    pub fn summary(&self) -> String {
        let tally = Tally::of(self);
        let cases = Vec::from_iter(tally.begun().map(CaseTally::summary));
        if cases.is_empty() {
            return "There are no runs.\n".into();
        }
        let has_risk = cases.iter().any(|case| case.risk.is_some());
        let lines = Vec::from_iter(cases.iter().map(|case| case.line(has_risk)));
        let failures = Vec::from_iter(tally.begun().flat_map(CaseTally::explanations).take(MAX_FAILURES));
        let mut text = report::text(&tally.adapters, "In brackets are 95 % intervals.", &lines, &failures);
        let differences = Vec::from_iter(tally.differences().iter().map(|difference| difference.line(has_risk)));
        if !differences.is_empty() {
            text +=
                &report::text(&[], "\nMean differences between runs with the same seed and noise:", &differences, &[]);
        }
        text
    }

    /// The figures of the [`summary`](Self::summary), as JSON.
    pub fn summary_json(&self) -> String {
        let tally = Tally::of(self);
        let names = BTreeSet::from_iter(tally.adapters.iter().map(|adapter| &adapter.name));
        let cases = Vec::from_iter(tally.begun().map(CaseTally::summary));
        format!("{:#}\n", serde_json::json!({ "adapters": names, "cases": cases, "differences": tally.differences() }))
    }

    /// An SVG chart of the share of each case's runs that are solved within a time.
    pub fn plot(&self) -> String {
        let tally = Tally::of(self);
        let times =
            |case: &CaseTally| SolveTimes { name: case.name.clone(), ms: case.solved_ms.clone(), valid: case.valid };
        chart::solved_within(&report::heading(&tally.adapters), &Vec::from_iter(tally.begun().map(times)))
    }
}
