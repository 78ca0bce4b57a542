//! `wayfield risk`.

use std::path::PathBuf;

use clap::{Arg, Args};

use super::flags::{Flags, HardwareFlags, SceneFlags, Section};
use super::input::Input;
use super::output::{Outcome, OutputFlags, Summary};
use crate::study::report::figure;
use crate::{Declaration, Hazard, Plan, Planner, Result, RiskOptions, Timing};

const EXAMPLES: &str = "\
Examples:
  wayfield risk scene.toml plan.json --offset-noise 0.01 --samples 100000 --render risk.png
  wayfield risk warehouse.yaml plan.json --radius 0.3 --drift-noise 0.02 --json";

/// The summary names at most this many hazards.
const MAX_HAZARDS: usize = 8;

struct NoiseSection;

impl Section for NoiseSection {
    type Options = RiskOptions;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag.help_heading("Noise, as standard deviations"))
    }
}

/// Estimates the probability that a plan collides under noise, and finds where
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("render", |flag| flag.help("Draws the motion, and where its samples collide (.svg or .png)")))]
pub(super) struct RiskCommand {
    /// A scene file or a map, as for `plan`
    input: PathBuf,
    /// The plan file (JSON)
    plan: PathBuf,
    #[command(flatten)]
    noise: Flags<NoiseSection>,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

impl RiskCommand {
    pub fn run(self) -> Result<Outcome> {
        let plan = Plan::load(&self.plan)?;
        let mut input = Input::for_plan(&self.input, &self.scene.options, &plan)?;
        input.sources.push(self.plan.clone());
        self.output.prepare(&input.sources, &input.scene)?;
        self.output.render.as_deref().map_or(Ok(()), |path| crate::render::risk_format(path).map(drop))?;
        let options = &self.noise.options;
        options.ensure_suits(&input.scene)?;
        let risk = Planner::new(&self.hardware.options)?.risk(&input.scene, &plan, options);
        let risk = risk.map_err(|error| error.in_file(&self.plan))?;

        let per_cent = |share: f64| figure(100.0 * share);
        let [low, high] = risk.interval.map(per_cent);
        let mut summary =
            Summary::new(format!("risk {} % (95 % interval {low} to {high})", per_cent(risk.probability)));
        let counts = format!(
            "{} of {} collide; the verifier settled {}",
            risk.colliding, risk.samples, risk.settled_by_verifier
        );
        summary.row("samples", counts);
        for Hazard { body, against, probability, times: [first, _, last] } in risk.hazards.iter().take(MAX_HAZARDS) {
            let when = format!("from {first:.2} to {last:.2} s of {:.2}", risk.duration);
            summary.row(&format!("{} %", per_cent(*probability)), format!("`{body}` against `{against}`, {when}"));
        }
        let timing = Timing { load: input.load_ms, setup: risk.setup_ms, plan: risk.ms, ..Timing::default() };
        summary.effort(&risk.backend, &risk.adapter, &timing, &risk.stats);
        self.output.deliver_with(
            || risk.to_json(),
            summary,
            |path| crate::render_risk(&input.scene, &plan, &risk, path),
        )?;
        Ok(Outcome::Yes)
    }
}
