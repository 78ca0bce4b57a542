//! `wayfield field`.

use std::path::PathBuf;

use clap::{Arg, Args};

use super::flags::{Flags, HardwareFlags, Section, WorldFlags};
use super::input::Input;
use super::output::{self, Outcome, Summary};
use crate::formats::json;
use crate::study::report::figure;
use crate::{Declaration, Field, FieldOptions, Planner, Result};

const EXAMPLES: &str = "\
Examples:
  wayfield field depot.yaml --kind distance --metric euclidean --out distance.npy
  wayfield field arena.map --kind wavefront --goal 40,31 --render wave.png
  wayfield field scene.toml --kind skeleton --backend gpu --json";

struct FieldSection;

impl Section for FieldSection {
    type Options = FieldOptions;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag)
    }
}

/// Computes a field over a map or a scene
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct FieldCommand {
    /// A map or a scene file, as for `plan`
    map: PathBuf,
    #[command(flatten)]
    field: Flags<FieldSection>,
    /// Prints a report as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Writes the values (.npy), a bitmap with a pixel for each cell (.png), or a picture (.svg)
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Draws a picture with axes and a scale bar (.png or .svg)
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

        let options = &self.field.options;
        let mut field = Planner::new(&self.hardware.options)?.field(&input.scene, options)?;
        field.timing_ms.load = input.load_ms;

        let finite = field.values().iter().filter(|value| value.is_finite());
        let (reached, greatest) = finite.fold((0_usize, 0.0_f32), |(count, most), &value| (count + 1, most.max(value)));
        let dims = field.grid.dims;
        let cell = field.grid.cell;
        let mut summary = Summary::new(format!("{} field of {dims} cells, each {cell} wide", options.kind));
        summary.row("values", format!("{reached} finite, up to {}", figure(f64::from(greatest))));
        summary.effort(field.backend(), field.adapter(), &field.timing_ms, &field.stats());
        self.out.iter().try_for_each(|path| summary.wrote(path, field.save(path)))?;
        self.render.iter().try_for_each(|path| summary.wrote(path, field.render(path)))?;
        if self.json {
            output::print(&json::pretty(&serde_json::json!({
                "kind": options.kind.name(), "shape": field.shape(), "resolution": cell,
                "finite": reached, "max": greatest, "backend": field.backend(), "adapter": field.adapter(),
                "timing_ms": field.timing_ms, "stats": field.stats(),
            })))?;
        } else {
            summary.print()?;
        }
        Ok(Outcome::Yes)
    }
}
