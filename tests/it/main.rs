//! The tests that use the crate as its users do. They share one binary, which links once.

#[cfg(feature = "cli")]
mod cli;
mod maps;
mod pictures;
mod scene_files;
mod support;
