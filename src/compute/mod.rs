//! The one seam to the hardware. Planners hand batches to [`Kernels`], which run as WGSL shaders on
//! a [`Gpu`] or as their twins on the [`Cpu`].

mod cpu;
mod gpu;
pub(crate) mod grid;
mod kernels;
pub(crate) mod motion;
mod shareable;

pub(crate) use cpu::{Cpu, corners, pull_taut};
#[cfg(test)]
pub(crate) use gpu::test_gpu;
pub use gpu::{Device, devices};
pub(crate) use gpu::{Gpu, assumes_desktop};
pub(crate) use grid::GridKernels;
pub(crate) use kernels::{Counters, HostLoop, Kernels};
pub(crate) use shareable::Shareable;
