//! From what size on `auto` gives a job to the GPU: as measured on this machine, or else as estimated.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::base::atomic;
use crate::compute::assumes_desktop;
use crate::{Device, Error, Result, devices};

/// The store's format. Measurements of another release are stale, and so are passed over too.
const VERSION: u32 = 1;
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What the choice of a backend goes by.
#[derive(Clone, Copy)]
pub(super) struct JobSize {
    pub cells: f64,
    pub dofs: usize,
}

/// The least jobs on which a GPU is the quicker. None where it never is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crossovers {
    pub cells: Option<usize>,
    pub dofs: Option<usize>,
    pub measured: bool,
}

#[derive(Serialize, Deserialize)]
struct Store {
    version: u32,
    release: String,
    /// By adapter and driver.
    adapters: BTreeMap<String, Crossovers>,
}

impl Crossovers {
    pub(super) const NEVER: Self = Self { cells: None, dofs: None, measured: false };
    /// For a desktop GPU.
    pub(super) const ESTIMATE: Self = Self { cells: Some(1 << 24), dofs: Some(12), measured: false };

    pub(super) fn covers(&self, job: JobSize) -> bool {
        self.cells.is_some_and(|cells| job.cells >= cells as f64) || self.dofs.is_some_and(|dofs| job.dofs >= dofs)
    }

    /// What `auto` goes by if `device` is the preferred adapter.
    pub fn of(device: &Device) -> Self {
        let stored = Store::read().adapters.get(&key(device)).copied();
        match device.hardware {
            true => stored.unwrap_or(Self::ESTIMATE),
            false if assumes_desktop() => Self::ESTIMATE,
            false => Self { measured: stored.is_some(), ..Self::NEVER },
        }
    }

    /// Those of the preferred adapter. Asking the drivers is slow, so None if `job` is too small for any adapter.
    pub(super) fn for_job(job: JobSize) -> Option<Self> {
        static STORED: OnceLock<Store> = OnceLock::new();
        static PREFERRED: OnceLock<Crossovers> = OnceLock::new();
        let mut known = STORED.get_or_init(Store::read).adapters.values().chain([&Self::ESTIMATE]);
        known
            .any(|known| known.covers(job))
            .then(|| *PREFERRED.get_or_init(|| devices().first().map_or(Self::NEVER, Self::of)))
    }

    /// Stores them for `device`, beside those of other adapters, and gives the file.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command calibrates"))]
    pub fn store(self, device: &Device) -> Result<PathBuf> {
        let path = Store::path().ok_or_else(|| Error::input("there is no cache folder; set XDG_CACHE_HOME"))?;
        let mut store = Store::read();
        store.adapters.insert(key(device), self);
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|error| Error::io(&path, error))?;
        atomic::write(&path, |out| Ok(serde_json::to_writer_pretty(out, &store)?)).map(|()| path)
    }
}

fn key(device: &Device) -> String {
    format!("{}, {}, {}", device.name, device.api, device.driver)
}

impl Store {
    fn path() -> Option<PathBuf> {
        let folder = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let cache = folder("XDG_CACHE_HOME").or_else(|| folder("LOCALAPPDATA"));
        Some(cache.or_else(|| Some(folder("HOME")?.join(".cache")))?.join("wayfield/calibration.json"))
    }

    /// Empty if the file is missing, damaged or stale.
    fn read() -> Self {
        let text = Self::path().filter(|path| path.is_file()).and_then(|path| std::fs::read(path).ok());
        let stored = text.and_then(|text| serde_json::from_slice::<Self>(&text).ok());
        let empty = || Self { version: VERSION, release: RELEASE.into(), adapters: BTreeMap::new() };
        stored.filter(|store| store.version == VERSION && store.release == RELEASE).unwrap_or_else(empty)
    }
}
