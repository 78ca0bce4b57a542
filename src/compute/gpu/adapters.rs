//! Finding the machine's adapters, and choosing among them.

use std::sync::Mutex;

use serde::Serialize;
use wgpu::DeviceType;

use crate::base::threads::lock;
use crate::{Error, Result};

/// An adapter that can run the WGSL kernels.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Device {
    /// The name that the driver gives. Any part of it chooses the adapter.
    pub name: String,
    /// `discrete`, `integrated`, `virtual`, `other` or `software`.
    pub kind: String,
    /// `vulkan`, `metal` or `dx12`.
    pub api: String,
    /// The driver's name and version.
    pub driver: String,
    /// Its PCI address, such as `0000:01:00.0`, which also chooses it. Empty if the driver gives none.
    pub pci_address: String,
    /// False for a driver that imitates a GPU on the CPU.
    pub hardware: bool,
    /// The size of the largest buffer.
    pub max_buffer_bytes: u64,
    /// The most of a buffer that a shader can see at once.
    pub max_binding_bytes: u64,
    /// The memory that a workgroup shares.
    pub max_workgroup_bytes: u32,
    /// The most invocations in a workgroup.
    pub max_workgroup_invocations: u32,
}

/// The adapters of this machine, the preferred one first. The list is empty if there is no driver.
pub fn devices() -> Vec<Device> {
    adapters().into_iter().map(|(device, _)| device).collect()
}

/// The preferred adapter among those whose name contains `wanted`, in any case. `#2` is the second of all, and
/// `0000:01:00.0` the one at that PCI address.
pub(super) fn choose(wanted: Option<&str>) -> Result<(Device, wgpu::Adapter)> {
    let mut found = adapters();
    let part = wanted.unwrap_or_default().to_lowercase();
    let numbered = (0..found.len()).find(|at| part == format!("#{}", at + 1));
    let addressed = found.iter().position(|(device, _)| !part.is_empty() && device.pci_address.to_lowercase() == part);
    if let Some(at) =
        numbered.or(addressed).or(found.iter().position(|(device, _)| device.name.to_lowercase().contains(&part)))
    {
        return Ok(found.swap_remove(at));
    }
    let names: Vec<&str> = found.iter().map(|(device, _)| device.name.as_str()).collect();
    Err(Error::Device(match wanted {
        Some(name) if !names.is_empty() => format!("no adapter is called `{name}`; choose from {}", names.join("; ")),
        _ => "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the cpu backend".into(),
    }))
}

fn adapters() -> Vec<(Device, wgpu::Adapter)> {
    // Some Vulkan loaders crash when two threads start them at once.
    static LOADER: Mutex<()> = Mutex::new(());
    let _alone = lock(&LOADER);
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    // The check of indirect dispatches costs a dispatch for each, and the shaders bound their own counts.
    descriptor.flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    adapters.sort_by_cached_key(|adapter| kind(adapter.get_info().device_type).0);
    adapters.into_iter().map(|adapter| (describe(&adapter), adapter)).collect()
}

/// A kind's place in the order of preference, and its name.
fn kind(of: DeviceType) -> (u8, &'static str) {
    match of {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "other"),
        DeviceType::Cpu => (4, "software"),
    }
}

fn describe(adapter: &wgpu::Adapter) -> Device {
    let info = adapter.get_info();
    let limits = adapter.limits();
    Device {
        kind: kind(info.device_type).1.into(),
        api: info.backend.to_str().into(),
        driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
        hardware: info.device_type != DeviceType::Cpu,
        name: info.name,
        pci_address: info.device_pci_bus_id,
        max_buffer_bytes: limits.max_buffer_size,
        max_binding_bytes: limits.max_storage_buffer_binding_size,
        max_workgroup_bytes: limits.max_compute_workgroup_storage_size,
        max_workgroup_invocations: limits.max_compute_invocations_per_workgroup,
    }
}

/// Whether `WAYFIELD_ASSUME_GPU=desktop` asks that a software adapter be given a desktop GPU's work.
pub(crate) fn assumes_desktop() -> bool {
    std::env::var_os("WAYFIELD_ASSUME_GPU").is_some_and(|value| value == "desktop")
}
