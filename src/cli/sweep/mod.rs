//! `wayfield sweep`: many runs over seeds, parameters and noise.

mod design;
mod log;
mod noise;
mod report;

use std::path::PathBuf;
use std::sync::Mutex;

use clap::{ArgMatches, Args};
use indicatif::ProgressBar;

use super::Outcome;
use super::flags::{HardwareFlags, SceneFlags, SearchFlags};
use super::output::{ensure_plot, ensure_writable, print, tell};
use crate::formats::files;
use crate::planner::batch::side_by_side;
use crate::{Error, Planner, Result};
use design::{Axis, Case, Design};
use log::{Log, Results, Row};
use noise::Noise;

const EXAMPLES: &str = "\
Examples:
  wayfield sweep scene.toml --runs 200 --vary planner=brownian,rrt-connect --render runs.svg
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --shard 3/8 --out part3.jsonl
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --replay 17 --render run17.png";

/// Plans a scene many times, over seeds, parameters and noise
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Sweep {
    /// Anything that `plan` reads
    input: PathBuf,
    /// Runs for each combination of parameters, with seeds that count up from --seed
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// A search, robot or world flag and its values; may be repeated, for a grid
    #[arg(long, value_name = "FLAG=A,B,...")]
    vary: Vec<Axis>,
    /// Does only part I of N, counted from 1
    #[arg(long, value_name = "I/N", default_value = "1/1", value_parser = shard)]
    shard: [u64; 2],
    /// Does this run alone; --out then takes its plan, and --render its picture
    #[arg(long, value_name = "RUN")]
    replay: Option<u64>,
    #[command(flatten)]
    noise: Noise,
    #[command(flatten)]
    output: Outputs,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

/// Joins the results of a sweep's shards, and sums them up
#[derive(Args)]
#[command(after_help = "Example:\n  wayfield merge part*.jsonl --out runs.jsonl --render runs.svg")]
pub(super) struct Merge {
    /// Files that `sweep` wrote
    #[arg(required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: Outputs,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
struct Outputs {
    /// Prints the summary as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Keeps a line of JSON for each run; `sweep` goes on from those that are there, and `merge` replaces them
    #[arg(long, value_name = "FILE.jsonl")]
    out: Option<PathBuf>,
    /// Plots the share of runs that are solved within a time
    #[arg(long, value_name = "FILE.svg")]
    render: Option<PathBuf>,
}

impl Outputs {
    fn prepare(&self, sources: &[PathBuf]) -> Result<()> {
        ensure_plot(self.render.as_deref())?;
        ensure_writable(self.out.iter().chain(&self.render), sources)
    }

    fn deliver(&self, results: &Results) -> Result<Outcome> {
        let report = report::Report::of(results);
        if let Some(path) = &self.render {
            files::write(path, |out| out.write_all(report.plot().as_bytes()))?;
        }
        print(&if self.json { format!("{:#}\n", serde_json::json!(report)) } else { report.text() })?;
        Ok(Outcome::Yes)
    }
}

fn shard(text: &str) -> Result<[u64; 2], &'static str> {
    let numbers = text.split_once('/').and_then(|(part, count)| Some([part.parse().ok()?, count.parse().ok()?]));
    numbers.filter(|[part, count]| (1..=*count).contains(part)).ok_or("give a part and a count, from 1/N to N/N")
}

impl Sweep {
    /// `matches` are those that this was made from.
    pub fn run(self, matches: &ArgMatches) -> Result<Outcome> {
        let (design, cases, sources) = Design::new(&self, matches)?;
        if let Some(run) = self.replay {
            ensure_writable(self.output.out.iter().chain(&self.output.render), &sources)?;
            return self.replay(&design, &cases, run);
        }
        self.output.prepare(&sources)?;
        let log = Log::open(self.output.out.as_deref(), design.clone())?;
        let [part, parts] = self.shard;
        let done = Vec::from_iter(log.results.rows.keys().copied());
        let own = (part - 1..design.size()).step_by(parts as usize).filter(|run| done.binary_search(run).is_err());
        if !done.is_empty() {
            tell(&format!("{} of the sweep's {} runs are done already", done.len(), design.size()));
        }
        let progress = ProgressBar::new(own.clone().count() as u64);

        // Runs side by side on a thread each scale better than one run on many.
        let lanes = Planner::new(&self.hardware.hardware())?.lanes(&cases[0].scene, usize::MAX)?;
        let log = Mutex::new(log);
        let ended = side_by_side(lanes, own, |planner, run| {
            let (case, scene, options) = design.run(&cases, run);
            let row = Row::of(run, &case.name, planner.plan(&scene, &options)?);
            progress.inc(1);
            lock(&log).add(row)
        });
        progress.finish_and_clear();
        ended?;
        self.output.deliver(&lock(&log).results)
    }

    fn replay(&self, design: &Design, cases: &[Case], run: u64) -> Result<Outcome> {
        if run >= design.size() {
            return Err(Error::input(format!("there is no run {run}: this sweep has 0 to {}", design.size() - 1)));
        }
        if let Some(path) = self.output.out.as_ref().filter(|path| path.is_file() && Results::read(path).is_ok()) {
            return Err(Error::input("a replay writes a plan, which would replace these results").in_file(path));
        }
        let (_, scene, options) = design.run(cases, run);
        let plan = Planner::new(&self.hardware.hardware())?.plan(&scene, &options)?;
        let Outputs { json, out, render } = &self.output;
        let output = super::output::OutputFlags { json: *json, out: out.clone(), render: render.clone() };
        output.deliver(&plan.to_json(), super::plan::summary(&plan), &scene, &plan)?;
        Ok(if plan.status == crate::Status::Solved { Outcome::Yes } else { Outcome::No })
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

impl Merge {
    pub fn run(self) -> Result<Outcome> {
        self.output.prepare(&self.parts)?;
        let mut results = Results::read(&self.parts[0])?;
        for path in &self.parts[1..] {
            let part = Results::read(path)?;
            part.design.ensure_same(&results.design, path)?;
            results.rows.extend(part.rows);
        }
        if let missing @ 1.. = results.design.size().saturating_sub(results.rows.len() as u64) {
            tell(&format!("warning: {missing} of the sweep's {} runs are missing", results.design.size()));
        }
        self.output.out.as_deref().map(|path| results.write(path)).transpose()?;
        self.output.deliver(&results)
    }
}
