//! `wayfield bench`: plans every problem of a benchmark set with one planner object, and checks every answer.
//!
//! A suite only finds cases. Running one into a row, and summarising rows by group, are the same for all.
//! With no set, or with bare maps, it times fields on bitmaps instead.

mod agents;
mod bitmaps;
mod motion_bench_maker;
mod moving_ai;
mod random_cars;
mod row;
mod table;
mod tpcap;

use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args};
use indicatif::ProgressBar;

use super::flags::{HardwareFlags, RobotFlags, SearchFlags};
use super::{Outcome, output};
use crate::formats::maps::MapFormat;
use crate::formats::{files, json};
use crate::{Error, LoadOptions, Planner, Result, Scene};
use row::Row;
use table::Report;

const EXAMPLES: &str = "\
Examples:
  wayfield bench
  wayfield bench --size 16384,512x512x512 --family maze --time-limit 600 --render times.svg
  wayfield bench depot.yaml --work distance,plan
  wayfield bench mbm/panda --robot panda.urdf --srdf panda.srdf
  wayfield bench mbm/ur5/cage --robot ur5.urdf --srdf ur5.srdf --limit 10 --json
  wayfield bench movingai-2d --limit 100 --planner wavefront --no-smooth
  wayfield bench movingai-mapf --agents 100,300
  wayfield bench tpcap --objective reversals
  wayfield bench 100by100_20.yaml --car 0.4 --queries 100 --distance 50

Exit status: 1 if a problem with valid ends is not solved, an answer fails its check, or no problem is valid.";

struct Suite {
    /// What its paths are, for a user whose path no suite knows.
    takes: &'static str,
    /// The cases in a path, or none if the path is not of this suite.
    find: fn(&Path, &Bench) -> Result<Vec<Case>>,
}

const SUITES: &[Suite] =
    &[agents::SUITE, random_cars::SUITE, motion_bench_maker::SUITE, moving_ai::SUITE, tpcap::SUITE];

/// One problem.
struct Case {
    /// The line of the table that it counts in.
    group: String,
    name: String,
    /// The published length of the shortest octile path.
    optimum: Option<f64>,
    /// Called when the case's turn comes, so that a large set is never all in memory.
    scene: Box<dyn FnOnce() -> Result<Scene>>,
    /// Whether it runs only so that the planner has built its fields for the cases that follow.
    warm_up: bool,
}

impl Case {
    fn new(group: String, name: String, scene: impl FnOnce() -> Result<Scene> + 'static) -> Self {
        Self { group, name, optimum: None, scene: Box::new(scene), warm_up: false }
    }
}

/// A run's results, in every form.
struct Delivery {
    passed: bool,
    text: String,
    json: serde_json::Value,
    csv: String,
    plot: String,
}

/// Times generated maps on the CPU and the GPU, or plans a benchmark set; checks every answer
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Bench {
    /// MotionBenchMaker folders (a robot's or one scenario's), Moving AI .scen and .3dscen files, TPCAP .csv files, folders of these, or maps
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Runs N problems of each scenario: the first N, or for Moving AI, N from short to long
    #[arg(long, value_name = "N")]
    limit: Option<std::num::NonZeroUsize>,
    /// Plans the first N rows of each .scen file as agents that share its map
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',')]
    agents: Vec<std::num::NonZeroUsize>,
    /// Prints the summaries and a row for each problem as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Writes the same JSON to a file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Writes its rows as a table
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Plots time against size, or for a set the share of problems that are solved within a time
    #[arg(long, value_name = "FILE.svg")]
    render: Option<PathBuf>,
    #[command(flatten)]
    bitmaps: bitmaps::BitmapFlags,
    #[command(flatten)]
    robot: RobotFlags,
    #[command(flatten)]
    cars: random_cars::CarFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

impl Bench {
    pub fn run(self, matches: &ArgMatches) -> Result<Outcome> {
        let LoadOptions { robot, srdf, .. } = self.robot.options();
        let inputs = Vec::from_iter(self.paths.iter().cloned().chain(robot).chain(srdf));
        let outputs = [&self.out, &self.csv, &self.render];
        output::ensure_plot(self.render.as_deref())?;
        output::ensure_writable(outputs.into_iter().flatten().chain(&self.search.model), &inputs)?;
        self.search.warn(matches, None);
        let are_maps = self.paths.iter().all(|path| MapFormat::of(path).is_some());
        let is_for_sets =
            self.limit.is_some() || !self.agents.is_empty() || self.robot.options() != LoadOptions::default();
        let Delivery { passed, text, json, csv, plot } = match (are_maps, self.cars.is_given()) {
            (false, _) => self.run_sets()?,
            (true, true) if !self.paths.is_empty() => self.run_sets()?,
            (true, false) if !is_for_sets => {
                self.bitmaps.run(&self.paths, &self.hardware.hardware(), &self.search.options())?
            }
            _ => {
                return Err(Error::input(
                    "--limit, --agents and a robot need the PATH of a benchmark set, and --car that of a map",
                ));
            }
        };
        let json = json::pretty(&json);
        for (path, content) in outputs.into_iter().zip([&json, &csv, &plot]) {
            path.iter().try_for_each(|path| files::write(path, |out| out.write_all(content.as_bytes())))?;
        }
        output::print(if self.json { &json } else { &text })?;
        Ok(if passed { Outcome::Yes } else { Outcome::No })
    }

    fn run_sets(&self) -> Result<Delivery> {
        let mut cases = Vec::new();
        for path in &self.paths {
            cases.extend(self.cases(path)?);
        }
        let mut planner = Planner::new(&self.hardware.hardware())?;
        let options = self.search.options();
        let progress = ProgressBar::new(cases.len() as u64);
        let rows = progress.wrap_iter(cases.into_iter()).map(|case| Row::run(case, &mut planner, &options));
        let rows = rows.collect::<Result<Vec<Row>>>();
        progress.finish_and_clear();
        Ok(Report::of(rows?).delivery())
    }

    fn cases(&self, path: &Path) -> Result<Vec<Case>> {
        std::fs::metadata(path).map_err(|error| Error::io(path, error))?;
        for suite in SUITES {
            let cases = (suite.find)(path, self).map_err(|error| error.in_file(path))?;
            if !cases.is_empty() {
                return Ok(cases);
            }
        }
        let kinds = String::from_iter(SUITES.iter().map(|suite| format!("\n  {}", suite.takes)));
        let advice = "`wayfield sweep` times a scene file";
        Err(Error::input(format!("no problems were found; {advice}. Give maps alone, or any of:{kinds}")).in_file(path))
    }

    fn limit(&self) -> usize {
        self.limit.map_or(usize::MAX, usize::from)
    }
}

/// What a folder holds, in the order of the names. A file holds nothing.
fn entries(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(Vec::new());
    }
    let listed = std::fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = listed.map_err(|error| Error::io(path, error))?;
    entries.sort();
    Ok(entries)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
