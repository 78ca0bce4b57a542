//! Readers that also list the files that they read, for a program that watches those files or sends them elsewhere.

use std::path::{Path, PathBuf};

use super::load::load;
use crate::{LoadOptions, Result, Robot, Scene};

impl Scene {
    /// Like [`load_with`](Self::load_with), and lists every file that was read, with `path` first.
    ///
    /// # Errors
    /// As for [`load_with`](Self::load_with).
    pub fn load_with_sources(path: impl AsRef<Path>, options: &LoadOptions) -> Result<(Self, Vec<PathBuf>)> {
        let mut sources = vec![path.as_ref().to_owned()];
        let scene = load(path.as_ref(), options, &mut sources)?;
        Ok((scene, sources))
    }
}

impl Robot {
    /// Like [`from_urdf`](Self::from_urdf), and lists every file that was read, the meshes included.
    ///
    /// # Errors
    /// As for [`from_urdf`](Self::from_urdf).
    pub fn from_urdf_with_sources(urdf: impl AsRef<Path>, srdf: Option<&Path>) -> Result<(Self, Vec<PathBuf>)> {
        Self::from_xacro_with_sources(urdf, srdf, &[])
    }
}
