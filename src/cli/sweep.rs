//! `wayfield sweep` and `wayfield merge`.

use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, CommandFactory, Parser};

use super::flags::{HardwareFlags, Input, SceneFlags, SearchFlags, is_given, warn_of_ignored};
use super::output::{Outcome, OutputFlags, ensure_plot, ensure_writable, print, tell};
use super::progress::with_bar;
use crate::formats::files;
use crate::study::sweep::{Axis, Case, Design, Noise, Results, Shard, Sweep};
use crate::{CancelToken, Error, LoadOptions, Planner, Result, Scene, Status};

const EXAMPLES: &str = "\
Examples:
  wayfield sweep scene.toml --runs 200 --vary planner=brownian,rrt-connect --render runs.svg
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --shard 3/8 --out part3.jsonl
  wayfield sweep scene.toml --start-noise 0.05 --obstacle-noise 0.02 --replay 17 --render run17.png";

/// Plans a scene many times, over seeds, parameters and noise
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct SweepCommand {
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
    pub shard: Shard,
    /// Does this run alone; --out then takes its plan, and --render its picture
    #[arg(long, value_name = "RUN")]
    replay: Option<u64>,
    /// The sweep's results, from which --replay takes the backend that its run had
    #[arg(long, value_name = "FILE.jsonl", requires = "replay")]
    results: Option<PathBuf>,
    #[command(flatten)]
    noise: NoiseFlags,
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
        ensure_writable(self.out.iter().chain(&self.render), sources)?;
        self.out.as_deref().map_or(Ok(()), Results::ensure_name)
    }

    fn deliver(&self, results: &Results) -> Result<Outcome> {
        let report = results.report();
        if let Some(path) = &self.render {
            files::write(path, |out| out.write_all(report.plot.as_bytes()))?;
        }
        print(&if self.json { format!("{:#}\n", report.json) } else { report.text })?;
        Ok(Outcome::Yes)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Noise, as standard deviations")]
struct NoiseFlags {
    /// On each number of a robot's start, in metres or radians
    #[arg(long, value_name = "SIGMA", default_value_t)]
    start_noise: f64,
    /// On each number of its goal, or of a target's place
    #[arg(long, value_name = "SIGMA", default_value_t)]
    goal_noise: f64,
    /// On each coordinate of each obstacle's place
    #[arg(long, value_name = "METRES", default_value_t)]
    obstacle_noise: f64,
    /// On each obstacle's angle about its middle; in space, about each axis
    #[arg(long, value_name = "RADIANS", default_value_t)]
    turn_noise: f64,
}

/// The flags that can be varied.
#[derive(Parser)]
#[command(no_binary_name = true, args_override_self = true, disable_help_flag = true)]
struct CaseFlags {
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    search: SearchFlags,
}

impl CaseFlags {
    /// The `given` flags, and over them one combination of `settings` of those that `vary`.
    fn of(given: &[String], settings: &[String], vary: &[Axis]) -> Result<Self> {
        let words = given.iter().cloned().chain(settings.iter().map(|setting| format!("--{setting}")));
        Self::try_parse_from(words).map_err(|error| {
            if error.kind() == clap::error::ErrorKind::UnknownArgument {
                let flags = Vec::from_iter(vary.iter().map(|axis| format!("--{}", axis.flag))).join(", ");
                return Error::input(format!(
                    "--vary takes search, robot and world flags, and not all of these are: {flags}"
                ));
            }
            let text = error.to_string();
            Error::input(format!("--vary: {}", text.lines().next().unwrap_or_default().trim_start_matches("error: ")))
        })
    }

    /// Those that the user gave, as words.
    fn given(matches: &ArgMatches) -> Vec<String> {
        let words = |arg: &Arg| {
            let id = arg.get_id().as_str();
            let flag = arg.get_long().unwrap_or_default();
            let values = matches.get_raw(id).filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine));
            Vec::from_iter(values.into_iter().flatten().map(|value| match arg.get_action().takes_values() {
                true => format!("--{flag}={}", value.to_string_lossy()),
                false => format!("--{flag}"),
            }))
        };
        Self::command().get_arguments().flat_map(words).collect()
    }
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let shard = text
        .split_once('/')
        .and_then(|(part, count)| Some(Shard { part: part.parse().ok()?, count: count.parse().ok()? }));
    shard.filter(|shard| (1..=shard.count).contains(&shard.part)).ok_or("give a part and a count, from 1/N to N/N")
}

impl SweepCommand {
    /// `matches` are those that this was made from.
    pub fn run(self, matches: &ArgMatches) -> Result<Outcome> {
        let (sweep, sources) = self.load(matches, None)?;
        let queries = Vec::from_iter(sweep.cases.iter().map(|case| (case.options.planner, Some(&case.scene))));
        warn_of_ignored(&queries, |flag| is_given(matches, flag) || self.vary.iter().any(|axis| axis.flag == flag));
        if let Some(run) = self.replay {
            return self.replay(&sweep, run, &sources);
        }
        self.output.prepare(&sources)?;
        let mut log = sweep.open_log(self.output.out.as_deref())?;
        if let done @ 1.. = log.results.count() {
            tell(&format!("{done} of the sweep's {} runs are done already", sweep.design.size()));
        }
        let mut planner = Planner::new(&self.hardware.hardware())?;
        let runs = log.results.missing(self.shard);
        with_bar(|progress| sweep.run(&mut planner, runs, &mut log, &CancelToken::new(), progress))?;
        self.output.deliver(&log.results)
    }

    /// The sweep, and the files that its scenes came from. A scene that is `loaded` stands in for the input.
    pub fn load(&self, matches: &ArgMatches, loaded: Option<&Scene>) -> Result<(Sweep, Vec<PathBuf>)> {
        let NoiseFlags { start_noise: start, goal_noise: goal, obstacle_noise: obstacles, turn_noise: turn } =
            self.noise;
        let given = CaseFlags::given(matches);
        let design = Design::new(given.clone(), self.runs, self.vary.clone(), Noise { start, goal, obstacles, turn })?;
        let mut cases = Vec::new();
        let in_memory = |scene: &Scene| Input { scene: scene.clone(), sources: Vec::new(), load_ms: 0.0 };
        let mut inputs = Vec::from_iter(loaded.map(|scene| (LoadOptions::default(), in_memory(scene))));
        for settings in design.combinations() {
            let CaseFlags { scene, search } = CaseFlags::of(&given, &settings, &self.vary)?;
            if search.model.is_some() {
                return Err(Error::input("a sweep takes no --model, by which one run would change the next"));
            }
            // Cases that differ only in their search share a scene, and with it their fields.
            let wanted = scene.options();
            let known = inputs.iter().position(|(other, _)| *other == wanted).unwrap_or(inputs.len());
            if known == inputs.len() {
                if loaded.is_some() {
                    return Err(Error::input("robot and world options apply to a file, and this scene is loaded"));
                }
                inputs.push((wanted.clone(), Input::from_file(&self.input, &wanted)?));
            }
            let scene = inputs[known].1.scene.clone();
            cases.push(Case { name: settings.join(" "), scene, options: search.options() });
        }
        let sources = Vec::from_iter(inputs.into_iter().flat_map(|(_, input)| input.sources));
        Ok((Sweep::new(design, cases, &sources)?, sources))
    }

    fn replay(self, sweep: &Sweep, run: u64, sources: &[PathBuf]) -> Result<Outcome> {
        let Outputs { json, out, render } = self.output;
        if let Some(path) = out.as_ref().filter(|path| path.is_file() && Results::read(path).is_ok()) {
            return Err(Error::input("a replay writes a plan, which would replace these results").in_file(path));
        }
        let output = OutputFlags { json, out, render };
        output.prepare(sources, &sweep.cases[0].scene)?;
        let (scene, plan) = sweep.replay(run, &self.hardware.hardware(), self.results.as_deref())?;
        output.deliver(|| plan.to_json(), super::plan::summary(&plan), &scene, &plan)?;
        Ok(Outcome::of(plan.status == Status::Solved))
    }
}

impl Merge {
    pub fn run(self) -> Result<Outcome> {
        self.output.prepare(&self.parts)?;
        let results = Results::merge(&self.parts)?;
        if let missing @ 1.. = results.design.size().saturating_sub(results.count()) {
            tell(&format!("warning: {missing} of the sweep's {} runs are missing", results.design.size()));
        }
        self.output.out.as_deref().map(|path| results.write(path)).transpose()?;
        self.output.deliver(&results)
    }
}
