//! `wayfield devices`.

use clap::Args;

use super::output::{self, Outcome, Summary};
use crate::formats::files::MIB;
use crate::formats::json;
use crate::{Device, Result};

const EXAMPLES: &str = "\
Examples:
  wayfield devices
  wayfield devices --json";

/// Lists the GPU adapters and their limits, and says which one `auto` takes
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Devices {
    /// Prints the list as JSON
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub fn run(self) -> Result<Outcome> {
        let devices = crate::devices();
        if self.json {
            output::print(&json::pretty(&serde_json::json!(devices)))?;
            return Ok(Outcome::Yes);
        }
        devices.iter().try_for_each(|device| describe(device).print())?;
        output::print(&match devices.first() {
            Some(Device { name, hardware: true, .. }) => {
                format!("`--backend auto` takes {name} for large jobs, and the CPU for small ones.\n")
            }
            Some(Device { name, .. }) => {
                format!("`--backend auto` takes the CPU, as there is no hardware GPU. `--backend gpu` takes {name}.\n")
            }
            None => "No Vulkan, Metal or DirectX 12 adapter was found, so `--backend auto` takes the CPU.\n".into(),
        })?;
        Ok(Outcome::Yes)
    }
}

fn describe(device: &Device) -> Summary {
    let mut summary = Summary::new(&device.name);
    summary.row("kind", format!("{}, through {}", device.kind, device.api));
    summary.row("driver", &device.driver);
    let [buffer, binding] = [device.max_buffer_bytes, device.max_binding_bytes].map(|bytes| bytes / MIB);
    summary.row("buffers", format!("{buffer} MiB, {binding} MiB in one binding"));
    let invocations = device.max_workgroup_invocations;
    let shared = device.max_workgroup_bytes / 1024;
    summary.row("workgroups", format!("{invocations} invocations, {shared} KiB"));
    summary
}
