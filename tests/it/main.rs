//! The tests that use the crate as its users do. They share one binary, which links once.

#[cfg(feature = "cli")]
mod answers;
mod cli;
mod ends;
mod maps;
mod pictures;
mod planning;
mod scene_files;
mod support;
mod trajectories;
