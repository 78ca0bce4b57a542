//! `wayfield devices`: lists the GPU adapters, and optionally times them against the CPU.

use std::collections::BTreeMap;

use clap::Args;

use super::output::{self, Outcome, Summary};
use super::progress::with_bar;
use crate::formats::files::MIB;
use crate::formats::json;
use crate::planner::backend_choice::{Calibration, JobKind};
use crate::study::calibration;
use crate::{Device, Result};

const EXAMPLES: &str = "\
Examples:
  wayfield devices
  wayfield devices --calibrate
  wayfield devices --json";

const JOB_KIND_LABELS: [(JobKind, &str); 8] = [
    (JobKind::Distance, "distance fields"),
    (JobKind::Voronoi, "Voronoi fields"),
    (JobKind::Wave, "waves"),
    (JobKind::GridPlan, "plans on a grid"),
    (JobKind::ArmSearch, "arms in space"),
    (JobKind::Search, "other searches"),
    (JobKind::Risk, "risks"),
    (JobKind::Matrix, "matrices"),
];

/// Lists the GPU adapters and their limits, and says which one `auto` takes
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Devices {
    /// Prints the list as JSON
    #[arg(long)]
    json: bool,
    /// Measures both backends on this machine, and stores what `auto` then goes by
    #[arg(long)]
    calibrate: bool,
}

impl Devices {
    pub fn run(self) -> Result<Outcome> {
        let devices = crate::devices();
        if let Some(device) = devices.first().filter(|_| self.calibrate)
            && let Err(error) = with_bar(|progress| calibration::measure(device, progress))?.store(device)
        {
            output::tell(&format!("warning: the calibration was not stored, so `auto` goes on as before: {error}"));
        }
        if self.json {
            let mut list = serde_json::json!(devices);
            for (index, device) in devices.iter().enumerate() {
                list[index]["crossovers"] = crossovers(&Calibration::of(device));
            }
            output::print(&json::pretty(&list))?;
            return Ok(Outcome::Yes);
        }
        devices.iter().try_for_each(|device| describe(device).print())?;
        output::print(&match devices.first() {
            Some(Device { name, hardware, .. }) if *hardware || crate::compute::assumes_desktop() => {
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
    if !device.pci_address.is_empty() {
        summary.row("pci", &device.pci_address);
    }
    let [buffer, binding] = [device.max_buffer_bytes, device.max_binding_bytes].map(|bytes| bytes / MIB);
    summary.row("buffers", format!("{buffer} MiB, {binding} MiB in one binding"));
    let invocations = device.max_workgroup_invocations;
    let workgroup_kib = device.max_workgroup_bytes / 1024;
    summary.row("workgroups", format!("{invocations} invocations, {workgroup_kib} KiB"));
    let calibration = Calibration::of(device);
    let basis = match (calibration.measured, device.hardware) {
        (true, _) => "as measured",
        (false, true) => "estimated; --calibrate measures it",
        (false, false) => "not measured",
    };
    let mut sizes = Vec::new();
    for (kind, name) in JOB_KIND_LABELS {
        let unit = match kind {
            JobKind::Risk => "samples",
            JobKind::Matrix => "cells times places",
            _ if kind.counts_queries() => "queries",
            _ => "cells",
        };
        sizes.extend(calibration.crossover(kind).map(|size| format!("{name} from {size} {unit}")));
    }
    summary.row("auto", format!("{} ({basis})", if sizes.is_empty() { "never".into() } else { sizes.join(", ") }));
    summary
}

/// For each kind of job, the smallest size at which the GPU beats the CPU, start-up included; null if it never does.
fn crossovers(calibration: &Calibration) -> serde_json::Value {
    let mut sizes =
        serde_json::json!(BTreeMap::from(JOB_KIND_LABELS.map(|(kind, _)| (kind, calibration.crossover(kind)))));
    sizes["measured"] = calibration.measured.into();
    sizes
}
