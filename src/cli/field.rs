//! `wayfield field`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::flags::{HardwareFlags, Numbers, WorldFlags, choice, seconds};
use super::input::Input;
use super::output::{self, Outcome, Summary};
use crate::formats::json;
use crate::study::report::figure;
use crate::{Field, FieldKind, FieldOptions, Metric, Planner, Result};

const EXAMPLES: &str = "\
Examples:
  wayfield field depot.yaml --kind distance --metric euclidean --out distance.npy
  wayfield field arena.map --kind wavefront --goal 40,31 --out wave.png
  wayfield field scene.toml --kind skeleton --backend gpu --json";

/// Computes a field over a map or a scene
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct FieldCommand {
    /// A map or a scene file, as for `plan`
    map: PathBuf,
    /// What the field holds
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(FieldKind::ALL, FieldKind::name))]
    kind: FieldKind,
    /// How distance is measured [default: octile for a wavefront, else euclidean]
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = choice(Metric::ALL, Metric::name))]
    metric: Option<Metric>,
    /// Where the wave starts; may be given several times
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true)]
    goal: Vec<Numbers>,
    /// Gives up after this long
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    time_limit: Duration,
    /// Prints a report as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Writes the values (.npy) or a picture of them (.png or .svg)
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Writes a second file, such as a picture beside the values
    #[arg(long, value_name = "FILE")]
    render: Option<PathBuf>,
    #[command(flatten)]
    world: WorldFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

impl FieldCommand {
    pub fn run(self) -> Result<Outcome> {
        let outputs = || self.out.iter().chain(&self.render);
        outputs().try_for_each(|path| Field::picture_format(path).map(drop))?;
        let input = Input::from_file(&self.map, &self.world.options)?;
        output::ensure_writable(outputs(), &input.sources)?;

        let goals = self.goal.iter().map(|goal| goal.0.clone()).collect();
        let options = FieldOptions { kind: self.kind, metric: self.metric, goals, time_limit: self.time_limit };
        let mut field = Planner::new(&self.hardware.options)?.field(&input.scene, &options)?;
        field.timing_ms.load = input.load_ms;

        let finite = field.values().iter().filter(|value| value.is_finite());
        let (reached, greatest) = finite.fold((0_usize, 0.0_f32), |(count, most), &value| (count + 1, most.max(value)));
        let dims = field.grid.dims;
        let cell = field.grid.cell;
        let mut summary = Summary::new(format!("{} field of {dims} cells, each {cell} wide", self.kind));
        summary.row("values", format!("{reached} finite, up to {}", figure(f64::from(greatest))));
        summary.effort(field.backend(), field.adapter(), &field.timing_ms, &field.stats());
        outputs().try_for_each(|path| summary.wrote(path, field.save(path)))?;
        if self.json {
            output::print(&json::pretty(&serde_json::json!({
                "kind": self.kind.name(), "shape": field.shape(), "resolution": cell,
                "finite": reached, "max": greatest, "backend": field.backend(), "adapter": field.adapter(),
                "timing_ms": field.timing_ms, "stats": field.stats(),
            })))?;
        } else {
            summary.print()?;
        }
        Ok(Outcome::Yes)
    }
}
