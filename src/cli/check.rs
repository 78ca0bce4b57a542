//! `wayfield check`: verifies a plan file against a scene.

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::flags::{HardwareFlags, SceneFlags};
use super::input::Input;
use super::output::{Outcome, OutputFlags, Summary};
use crate::formats::json;
use crate::{CheckOptions, Plan, Result, Verdict};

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
        let mut input = Input::for_plan(&self.input, &self.scene.options, &plan)?;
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
