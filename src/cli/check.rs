//! `wayfield check`: verifies a plan file against a scene.

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::flags::{HardwareFlags, SceneFlags};
use super::input::Input;
use super::output::{Outcome, OutputFlags, Summary};
use crate::formats::json;
use crate::formats::maps::MapFormat;
use crate::{CheckOptions, Error, Plan, Result, Verdict};

const EXAMPLES: &str = "\
On a bare map, an end that no flag gives is taken from the plan. The proof always runs on the CPU.

Examples:
  wayfield check scene.toml plan.json
  wayfield check warehouse.yaml plan.json --radius 0.3 --json";

/// Verifies a plan file from any program, and names its first fault
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Check {
    /// A scene file or a map, as for `plan`
    input: PathBuf,
    /// The plan file (JSON)
    plan: PathBuf,
    /// Runs the reference proof alone, without its accelerators: slower, and meant for audits
    #[arg(long)]
    reference_only: bool,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    output: OutputFlags,
    // Accepted so that a script can give every command the same flags.
    #[command(flatten)]
    _hardware: HardwareFlags,
}

#[derive(Serialize)]
struct Report<'a> {
    valid: bool,
    #[serde(flatten)]
    verdict: &'a Verdict,
}

impl Check {
    pub fn run(self) -> Result<Outcome> {
        let mut plan = Plan::load(&self.plan)?;
        let mut options = self.scene.options.clone();
        if let Some(format) = MapFormat::of(&self.input).filter(|_| options.robot.is_none()) {
            // A bare map has no robot, so the start and goal default to the plan's first and last waypoints. If those
            // are unusable, zeros stand in, and the verifier then rejects the plan.
            let waypoints = plan.paths.first().map_or(&[][..], |path| &path.waypoints);
            let is_spatial = |end: &Vec<f64>| format == MapFormat::Array && end.len() == 3;
            let has_heading = options
                .kind
                .as_ref()
                .map_or(options.footprint.is_some(), |kind| !kind.eq_ignore_ascii_case("translating"));
            let dof_count = if has_heading || format == MapFormat::Voxels || waypoints.first().is_some_and(is_spatial) {
                3
            } else {
                2
            };
            let end = |end: Option<&Vec<f64>>| {
                end.filter(|end| end.len() == dof_count).cloned().unwrap_or(vec![0.0; dof_count])
            };
            options.start.get_or_insert_with(|| end(waypoints.first()));
            options.goal.get_or_insert_with(|| end(waypoints.last()));
        }
        let mut input = Input::from_file(&self.input, &options)?;
        if input.scene.robots.is_empty() {
            return Err(Error::input("the scene has no [[robot]]").in_file(&self.input));
        }
        input.sources.push(self.plan.clone());
        self.output.prepare(&input.sources, &input.scene)?;

        let checking = CheckOptions { reference_only: self.reference_only, cancel: None };
        let verdict = crate::check_with(&input.scene, &plan, &checking).map_err(|error| error.in_file(&self.plan))?;
        let valid = verdict.fault.is_none();
        let mut summary =
            Summary::new(verdict.fault.as_ref().map_or("valid".into(), |fault| format!("invalid: {fault}")));
        if valid {
            summary.add_length_and_clearance(Some(verdict.length), verdict.clearance);
        }
        let json = json::pretty(&serde_json::json!(Report { valid, verdict: &verdict }));
        if let Some(fault) = verdict.fault.as_ref().filter(|_| !plan.paths.is_empty()) {
            // The renderer highlights the fault that the plan's reason and fault time describe.
            (plan.reason, plan.diagnostics.fault_time) = (Some(fault.to_string()), fault.time);
        }
        self.output.deliver(|| json, summary, &input.scene, &plan)?;
        Ok(Outcome::of(valid))
    }
}
