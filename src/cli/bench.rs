//! `wayfield bench`: plans benchmark sets, or with no set or with bare maps, times fields on bitmaps.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

use super::flags::{HardwareFlags, RobotFlags, SearchFlags};
use super::output::{self, Outcome};
use super::progress::with_bar;
use super::wording::with_flags;
use crate::base::atomic;
use crate::formats::maps::MapFormat;
use crate::formats::{csv, files, json};
use crate::geometry::Dims;
use crate::study::Progress;
use crate::study::bitmaps::{self, Family, SHORTEST_SIDE, Source, Work};
use crate::study::report::Report;
use crate::study::sets::{self, RandomCars, Selection};
use crate::{Error, LoadOptions, Result};

const EXAMPLES: &str = "\
Examples:
  wayfield bench
  wayfield bench --jobs
  wayfield bench --reports
  wayfield bench --size 16384,512x512x512 --family maze --time-limit 600 --render times.svg
  wayfield bench depot.yaml --work distance,plan
  wayfield bench mbm/panda --robot panda.urdf --srdf panda.srdf
  wayfield bench mbm/ur5/cage --robot ur5.urdf --srdf ur5.srdf --limit 10 --json
  wayfield bench movingai-2d --limit 100 --planner wavefront --no-smooth
  wayfield bench movingai-mapf --agents 100,300
  wayfield bench tpcap --objective reversals
  wayfield bench 100by100_20.yaml --car 0.4 --queries 100 --distance 50

Exit status: 1 if a problem with valid ends is not solved, an answer fails its check, or no problem is valid.";

/// Times generated maps on the CPU and the GPU, or plans a benchmark set; checks every answer
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Bench {
    /// MotionBenchMaker folders (a robot's or one scenario's), Moving AI .scen and .3dscen files, TPCAP .csv files, folders of these, or maps
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Times replanning, a batch of arm queries, a sweep, a risk and a matrix, on the CPU and the GPU
    #[arg(long, conflicts_with_all = ["paths", "render", "limit", "agents", "car"])]
    jobs: bool,
    /// Runs the reports' examples by their own methods and by the default, on 10 seeds or on --limit
    #[arg(long, conflicts_with_all = ["paths", "render", "jobs", "agents", "car"])]
    reports: bool,
    /// Runs N problems of each scenario: the first N, or for Moving AI, N from short to long
    #[arg(long, value_name = "N")]
    limit: Option<NonZeroUsize>,
    /// Plans the first N rows of each .scen file as agents that share its map
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',')]
    agents: Vec<NonZeroUsize>,
    /// Turns each joint goal of MotionBenchMaker into the pose that this link has there
    #[arg(long, value_name = "LINK", requires = "robot")]
    pose_goals: Option<String>,
    /// Prints the summaries and a row for each problem as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Writes the same JSON to a file
    #[arg(long, value_name = "FILE.json")]
    out: Option<PathBuf>,
    /// Writes its rows as a table
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Plots time against size, or for a set the share of problems that are solved within a time
    #[arg(long, value_name = "FILE.svg")]
    render: Option<PathBuf>,
    #[command(flatten)]
    bitmaps: BitmapFlags,
    #[command(flatten)]
    robot: RobotFlags,
    #[command(flatten)]
    cars: CarFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Bitmaps")]
struct BitmapFlags {
    /// The maps to generate, when no PATH is given
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', ignore_case = true)]
    #[arg(default_value = "open,clutter,rooms,maze", conflicts_with = "paths")]
    family: Vec<Family>,
    /// Their sizes in cells: N for a square, XxY or XxYxZ, with no side under 64
    #[arg(long, value_name = "SIZE,...", value_delimiter = ',', default_value = "1024,2048,4096,256x256x256", value_parser = parse_size, conflicts_with = "paths")]
    size: Vec<Dims>,
    /// What to time on each generated map, or on each PATH that is a map
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', ignore_case = true)]
    #[arg(default_value = "distance,voronoi,wavefront,plan")]
    work: Vec<Work>,
}

#[derive(Args)]
#[command(next_help_heading = "Cars on a map")]
struct CarFlags {
    /// Runs random queries on a map, for a round car with this turning radius
    #[arg(long, value_name = "TURNING_RADIUS")]
    car: Option<f64>,
    /// The car's own radius
    #[arg(long, value_name = "METRES", default_value_t = 0.2, requires = "car")]
    radius: f64,
    /// How many queries
    #[arg(long, value_name = "N", default_value_t = 100, requires = "car", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    queries: u32,
    /// How far each goal is from its start, in a straight line
    #[arg(long, value_name = "METRES", default_value_t = 50.0, requires = "car")]
    distance: f64,
}

/// Parses a map size: `N` for a square, `XxY` or `XxYxZ`.
fn parse_size(text: &str) -> Result<Dims, String> {
    let sides: Option<Vec<usize>> = text.split(['x', 'X', '×']).map(|side| side.trim().parse().ok()).collect();
    match sides.filter(|sides| sides.iter().all(|&side| side >= SHORTEST_SIDE)).as_deref() {
        Some(&[side]) => Ok(Dims::planar(side, side)),
        Some(&[x, y]) => Ok(Dims::planar(x, y)),
        Some(&[x, y, z]) => Ok(Dims::spatial(x, y, z)),
        _ => Err(format!("give a size like 4096, 4096x1024 or 256x256x256, with no side under {SHORTEST_SIDE}")),
    }
}

impl Bench {
    pub fn run(self) -> Result<Outcome> {
        let LoadOptions { robot, srdf, .. } = self.robot.options.clone();
        let inputs = Vec::from_iter(self.paths.iter().cloned().chain(robot).chain(srdf));
        let outputs = [&self.out, &self.csv, &self.render];
        output::ensure_plot(self.render.as_deref())?;
        output::ensure_writable(outputs.into_iter().flatten().chain(&self.search.options.model), &inputs)?;
        for (path, what, extension) in [(&self.out, "a report", "json"), (&self.csv, "a table", "csv")] {
            if let Some(path) = path {
                files::ensure_extension(path, what, extension)?;
            }
        }
        self.search.warn(None);
        let Report { passed, text, json, plot } = with_bar(|progress| self.run_benchmark(progress))?;
        let rows = || json["rows"].as_array().into_iter().flatten().map(csv::flattened);
        let [json_path, csv_path, plot_path] = outputs;
        csv_path.iter().try_for_each(|path| atomic::write(path, |out| csv::write_table(out, rows)))?;
        let json = json::pretty(&json);
        for (path, content) in [(json_path, &json), (plot_path, &plot)] {
            if let Some(path) = path {
                atomic::write(path, |out| out.write_all(content.as_bytes()))?;
            }
        }
        output::print(&if self.json { json } else { with_flags(&text) })?;
        Ok(Outcome::of(passed))
    }

    /// Runs the benchmark that the flags and paths select.
    fn run_benchmark(&self, progress: Progress) -> Result<Report> {
        let hardware = self.hardware.options.clone();
        let options = self.search.options.clone();
        if self.jobs {
            return crate::study::jobs::run(&hardware, &options, progress);
        } else if self.reports {
            return crate::study::reports::run(&hardware, &options, self.limit.map(|runs| runs.get() as u64), progress);
        }
        let CarFlags { car, radius, queries, distance } = self.cars;
        let selection = Selection {
            limit: self.limit.map_or(usize::MAX, usize::from),
            agents: self.agents.iter().map(|count| count.get()).collect(),
            robot: self.robot.options.clone(),
            pose_goals: self.pose_goals.clone(),
            cars: car.map(|turning_radius| RandomCars {
                turning_radius,
                radius,
                queries,
                distance,
                seed: options.seed,
            }),
        };
        if self.paths.iter().any(|path| car.is_some() || MapFormat::of(path).is_none()) {
            return sets::run(&self.paths, &selection, &hardware, &options, progress);
        }
        if car.is_some() || self.limit.is_some() || !self.agents.is_empty() || selection.robot != LoadOptions::default()
        {
            return Err(Error::input(
                "--limit, --agents and a robot need the PATH of a benchmark set, and --car that of a map",
            ));
        }
        let BitmapFlags { family, size, work } = &self.bitmaps;
        let maps: Vec<Source> = match self.paths.is_empty() {
            true => family
                .iter()
                .flat_map(|&family| size.iter().map(move |&dims| Source::Generated(family, dims)))
                .collect(),
            false => self.paths.iter().cloned().map(Source::File).collect(),
        };
        bitmaps::run(&maps, work, &hardware, &options, progress)
    }
}
