//! `wayfield sweep` and `wayfield merge`.

use std::path::PathBuf;

use clap::Args;

use super::flags::{HardwareFlags, SceneFlags, SearchFlags, SweepFlags};
use super::output::{Outcome, OutputFlags, ensure_plot, ensure_writable, print, tell, warn};
use super::progress::with_bar;
use super::wording::{plan_with_flags, with_flags};
use crate::{CancelToken, Error, Planner, Result, Status, Sweep, SweepDesign, SweepResults};

const EXAMPLES: &str = "\
Examples:
  wayfield sweep scene.toml --runs 200 --vary planner=brownian,rrt-connect --render runs.svg
  wayfield sweep city.map --random-ends --map-noise 0.01 --max-evaluations 100000 --csv runs.csv
  wayfield sweep scene.toml --vary margin=0,0.02,0.05 --offset-noise 0.02
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --shard 3/8 --out part3.jsonl
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --replay 17 --render run17.png";

/// Plans a scene many times, over seeds, parameters and noise
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct SweepCommand {
    /// Anything that `plan` reads
    input: PathBuf,
    #[command(flatten)]
    repetition: SweepFlags,
    /// A search, robot or world flag and its values; may be repeated, for a grid
    #[arg(long, value_name = "FLAG=A,B,...", value_parser = parse_axis)]
    vary: Vec<VariedFlag>,
    /// Does this run alone; --out then takes its plan, and --render its picture
    #[arg(long, value_name = "RUN", conflicts_with_all = ["csv", "ompl_log"])]
    replay: Option<u64>,
    /// The sweep's results, from which --replay takes the backend that its run had
    #[arg(long, value_name = "FILE.jsonl", requires = "replay")]
    results: Option<PathBuf>,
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
    /// Writes the rows as a table
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Writes the rows for OMPL's `ompl_benchmark_statistics` and Planner Arena
    #[arg(long, value_name = "FILE.log")]
    ompl_log: Option<PathBuf>,
}

impl Outputs {
    fn prepare(&self, sources: &[PathBuf]) -> Result<()> {
        ensure_plot(self.render.as_deref())?;
        ensure_writable([&self.out, &self.render, &self.csv, &self.ompl_log].into_iter().flatten(), sources)?;
        self.csv.as_deref().map_or(Ok(()), SweepResults::ensure_csv_name)?;
        self.out.as_deref().map_or(Ok(()), SweepResults::ensure_name)
    }

    fn deliver(&self, results: &SweepResults) -> Result<Outcome> {
        self.render.iter().try_for_each(|path| results.save_plot(path))?;
        self.csv.iter().try_for_each(|path| results.save_csv(path))?;
        self.ompl_log.iter().try_for_each(|path| results.save_ompl_log(path))?;
        print(&if self.json { results.summary_json() } else { with_flags(&results.summary()) })?;
        Ok(Outcome::Yes)
    }
}

/// A value of `--vary`: a flag without its dashes, and the values that it takes.
#[derive(Clone)]
struct VariedFlag {
    flag: String,
    values: Vec<String>,
}

fn parse_axis(text: &str) -> Result<VariedFlag, &'static str> {
    let (flag, values) = text.split_once('=').ok_or("give a flag and its values, like margin=0,0.05,0.1")?;
    let values = values.split(',').map(|value| value.trim().into()).collect();
    Ok(VariedFlag { flag: flag.trim_start_matches('-').into(), values })
}

impl SweepCommand {
    pub fn run(self) -> Result<Outcome> {
        let sweep = Sweep::from_file(&self.input, &self.design()?)?;
        warn(&sweep.warnings());
        if let Some(run) = self.replay {
            return self.replay(&sweep, run);
        }
        self.output.prepare(sweep.sources())?;
        let mut log = sweep.open_log(self.output.out.as_deref())?;
        if let done @ 1.. = log.results().count() {
            tell(&format!("{done} of the sweep's {} runs are done already", log.results().total()));
        }
        let mut planner = Planner::new(&self.hardware.options)?;
        let runs = sweep.missing(log.results());
        with_bar(|progress| sweep.run(&mut planner, runs, &mut log, &CancelToken::new(), progress))?;
        self.output.deliver(log.results())
    }

    fn design(&self) -> Result<SweepDesign> {
        let mut design = SweepDesign::new();
        design.options = self.repetition.options.clone();
        for (name, value) in self.scene.given.iter().chain(&self.search.given) {
            design.set(name, value.clone())?;
        }
        for VariedFlag { flag, values } in &self.vary {
            let outcome = design.vary(&flag.replace('-', "_"), values.clone());
            outcome.map_err(|error| Error::input(format!("cannot vary --{flag}: {error}")))?;
        }
        Ok(design)
    }

    fn replay(self, sweep: &Sweep, run: u64) -> Result<Outcome> {
        let Outputs { json, out, render, .. } = self.output;
        if let Some(path) = out.as_ref().filter(|path| path.is_file() && SweepResults::read(path).is_ok()) {
            return Err(Error::input("a replay writes a plan, which would replace these results").in_file(path));
        }
        let output = OutputFlags { json, out, render };
        output.prepare(sweep.sources(), sweep.scene())?;
        let (scene, plan) = sweep.replay(run, &self.hardware.options, self.results.as_deref())?;
        let plan = plan_with_flags(plan);
        output.deliver(|| plan.to_json(), super::plan::summary(&plan), &scene, &plan)?;
        Ok(Outcome::of(plan.status == Status::Solved))
    }
}

impl Merge {
    pub fn run(self) -> Result<Outcome> {
        self.output.prepare(&self.parts)?;
        let results = SweepResults::merge(&self.parts)?;
        if let missing @ 1.. = results.total().saturating_sub(results.count()) {
            tell(&format!("warning: {missing} of the sweep's {} runs are missing", results.total()));
        }
        if let Some(path) = &self.output.out {
            results.save(path)?;
        }
        self.output.deliver(&results)
    }
}
