//! Plans every problem of some benchmark sets with one planner object, and checks every answer.
//!
//! A suite only finds cases. Running one into a row, and summarising rows by group, are the same for all.

mod case;
mod random_cars;
mod row;
mod suites;
mod summary;

use std::path::{Path, PathBuf};

pub(crate) use case::{RandomCars, Selection};

use super::Progress;
use super::report::Report;
use crate::planner::MAX_GPU_LANES;
use crate::{Error, Hardware, Options, Planner, Result};
use case::Case;
use row::Row;

/// Lists the cases at a path. The list is empty if the path belongs to another suite.
type Suite = fn(&Path, &Selection) -> Result<Vec<Case>>;

/// The suites in the order in which they are tried, each with a description of its input for the error message.
const SUITES: [(Suite, &str); 5] = [
    (suites::agents, "a Moving AI .scen file or a folder of them with --agents"),
    (random_cars::find, "a map and --car TURNING_RADIUS"),
    (suites::motion_bench_maker, "a MotionBenchMaker folder with request*.yaml in it or one below"),
    (suites::moving_ai, "a Moving AI .scen or .3dscen file or a folder of them"),
    (suites::tpcap, "a TPCAP .csv file or a folder of them"),
];

pub(crate) fn run(
    paths: &[PathBuf],
    selection: &Selection,
    hardware: &Hardware,
    options: &Options,
    progress: Progress,
) -> Result<Report> {
    let mut cases = Vec::new();
    for path in paths {
        cases.extend(cases_in(path, selection)?);
    }
    let mut planner = Planner::new(hardware)?;
    let total = cases.len();
    let mut rows = Vec::new();
    // On the CPU, problems run one at a time with all threads. On a GPU, problems on the same map, or for the same arm,
    // run as a batch that shares dispatches.
    let batch_size = if planner.backend().0 == crate::Backend::Gpu { MAX_GPU_LANES } else { 1 };
    let mut cases = cases.into_iter().peekable();
    while let Some(group) = cases.peek().map(|case| case.group.clone()) {
        let batch = std::iter::from_fn(|| cases.next_if(|case| case.group == group || selection.robot.robot.is_some()))
            .take(batch_size)
            .collect();
        rows.extend(Row::run(batch, &mut planner, options)?);
        progress(rows.len(), total);
    }
    Ok(summary::report(rows))
}

fn cases_in(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    std::fs::metadata(path).map_err(|error| Error::io(path, error))?;
    for (suite, _) in SUITES {
        let cases = suite(path, selection).map_err(|error| error.in_file(path))?;
        if !cases.is_empty() {
            return Ok(cases);
        }
    }
    let kinds = String::from_iter(SUITES.map(|(_, takes)| format!("\n  {takes}")));
    let advice = "`wayfield sweep` times a scene file";
    Err(Error::input(format!("no problems were found; {advice}. Give maps alone, or any of:{kinds}")).in_file(path))
}
