//! What the readers of the tables share.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::table::Value;
use crate::formats::files;
use crate::formats::urdf::Arguments;
use crate::{Error, Result, Robot};

pub(super) struct Context<'a> {
    pub spatial: bool,
    pub file: &'a Path,
    /// The other files that were read.
    pub sources: &'a mut Vec<PathBuf>,
    /// The arms read so far, by their `urdf`, `srdf` and `xacro_args`. Arms that agree in all three share their solids.
    pub described: FxHashMap<(String, Option<String>, Arguments), Robot>,
}

impl<'a> Context<'a> {
    pub fn new(file: &'a Path, sources: &'a mut Vec<PathBuf>) -> Self {
        Self { spatial: false, file, sources, described: FxHashMap::default() }
    }

    /// Reads the file whose path, relative to the scene file, is the value `name`.
    pub fn read<T>(&mut self, name: Value, read: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let path = files::beside(self.file, name.text()?);
        self.sources.push(path.clone());
        read(&path).map_err(|error| match error {
            Error::Io { .. } => name.error(format!("cannot read {error}")),
            other => other.in_file(&path),
        })
    }
}
