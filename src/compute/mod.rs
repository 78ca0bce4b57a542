//! The only interface to the hardware. Planners hand batches to [`Kernels`], which run as WGSL shaders on
//! a [`Gpu`] or as their twins on the [`Cpu`].
//!
//! Terms used throughout this module and `shaders/`:
//! - A shader's *twin* is the CPU implementation of the same kernel, and its *host* is the Rust code that dispatches
//!   it.
//! - A *word* is 32 bits on the device. Bitmaps on the CPU use 64-bit words.
//! - A *wave* is a wavefront expansion: the cost-to-go from some seed cells to every cell of a grid.
//! - A *slab* is a range of a grid's slices that fits in one buffer binding.
//! - A *layer* is one query's part of a dispatch that several queries share.
//! - A *prelude* is generated WGSL that is put in front of a shader's source.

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
