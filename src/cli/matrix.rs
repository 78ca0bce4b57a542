//! `wayfield matrix`.

use std::path::{Path, PathBuf};

use clap::{Arg, Args};

use super::flags::{Flags, HardwareFlags, Section, WorldFlags};
use super::input::Input;
use super::output::{self, Outcome, Summary};
use crate::base::atomic;
use crate::formats::{files, json, npy, places};
use crate::study::report::figure;
use crate::{CostMatrix, Declaration, Error, MatrixOptions, Planner, Result, Timing};

const EXAMPLES: &str = "\
Examples:
  wayfield matrix depot.yaml --points docks.csv --radius 0.3 --out costs.csv
  wayfield matrix city.map --points places.txt --out costs.npy";

/// The summary shows the costs of up to this many places.
const MAX_SHOWN: usize = 12;

struct MatrixSection;

impl Section for MatrixSection {
    type Options = MatrixOptions;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag)
    }
}

/// Computes the cost of the cheapest grid path between each two of many places
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct MatrixCommand {
    /// A map or a scene file, as for `plan`
    input: PathBuf,
    /// The places: x and y on each line of a table, or a JSON array of them
    #[arg(long, value_name = "FILE")]
    points: PathBuf,
    #[command(flatten)]
    matrix: Flags<MatrixSection>,
    /// Prints the costs as JSON, with null for no path, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Writes the costs as .npy, .csv or .json
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    world: WorldFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

impl MatrixCommand {
    pub fn run(self) -> Result<Outcome> {
        if let Some(path) = self.out.as_ref().filter(|path| !["npy", "csv", "json"].contains(&&*files::extension(path)))
        {
            return Err(Error::input("a matrix's name must end in .npy, .csv or .json").in_file(path));
        }
        let mut points = places::read(&self.points)?;
        let mut input = Input::from_file(&self.input, &self.world.options)?;
        if !input.scene.world.spatial {
            // Tables of positions from ROS have a z of 0.
            points.iter_mut().filter(|point| matches!(point[..], [_, _, 0.0])).for_each(|point| point.truncate(2));
        }
        input.sources.push(self.points.clone());
        output::ensure_writable(self.out.iter(), &input.sources)?;
        let matrix = Planner::new(&self.hardware.options)?.cost_matrix(&input.scene, &points, &self.matrix.options);
        let matrix = matrix.map_err(|error| {
            if error.to_string().starts_with("place ") { error.in_file(&self.points) } else { error }
        })?;
        if let Some(&first) = matrix.blocked.first() {
            let (count, point) = (matrix.blocked.len(), &points[first]);
            output::warn(&[format!(
                "the robot does not fit on {count} of the places, such as place {} at {point:?}",
                first + 1
            )]);
        }

        let mut summary = Summary::new(format!("costs between {} places", points.len()));
        for (number, row) in (1..).zip(&matrix.costs).filter(|_| points.len() <= MAX_SHOWN) {
            summary.row(
                &format!("from {number}"),
                String::from_iter(row.iter().map(|&cost| format!("{:>8}", figure(cost)))),
            );
        }
        let unjoined = matrix.costs.iter().flatten().filter(|cost| cost.is_infinite()).count();
        summary.row("no path", format!("{} pairs", unjoined / 2));
        let timing = Timing { load: input.load_ms, setup: matrix.setup_ms, plan: matrix.ms, ..Timing::default() };
        summary.effort(&matrix.backend, &matrix.adapter, &timing, &matrix.stats);
        self.out.iter().try_for_each(|path| summary.wrote(path, save(&matrix, path)))?;
        if self.json { output::print(&json::pretty(&serde_json::json!(matrix))) } else { summary.print() }?;
        Ok(Outcome::Yes)
    }
}

fn save(matrix: &CostMatrix, path: &Path) -> Result<()> {
    let line = |row: &Vec<f64>| Vec::from_iter(row.iter().map(f64::to_string)).join(",");
    match &*files::extension(path) {
        "npy" => npy::write(path, &[matrix.costs.len(); 2], &matrix.costs.concat()),
        "csv" => atomic::write(path, |out| matrix.costs.iter().try_for_each(|row| writeln!(out, "{}", line(row)))),
        _ => atomic::write(path, |out| Ok(serde_json::to_writer(out, matrix)?)),
    }
}
