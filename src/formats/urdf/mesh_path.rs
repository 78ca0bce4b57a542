//! Finds the file that a URDF's `<mesh>` names. It never comes from a ROS package other than the one named.

use std::path::{Path, PathBuf};

use super::packages;
use crate::formats::files;
use crate::{Error, Result};

pub(super) struct Found {
    pub path: PathBuf,
    /// Whether the file matches only the last components of the path that the URDF gives.
    pub is_guess: bool,
}

/// The file that the URDF at `urdf` means by `name`.
///
/// Robots' folders are often copied out of their packages. So if the whole path is not found, it is tried with more and
/// more leading components removed, in each folder above the URDF.
pub(super) fn find(name: &str, urdf: &Path) -> Result<Found> {
    let exact = |path| Ok(Found { path, is_guess: false });
    let scheme = ["package://", "model://", "file://"].into_iter().find(|scheme| name.starts_with(scheme));
    let full_path = &name[scheme.map_or(0, str::len)..];
    let package = full_path.split_once('/').filter(|_| scheme == Some("package://"));
    let beside = files::beside(urdf, full_path);
    if matches!(scheme, None | Some("file://")) && beside.is_file() {
        return exact(beside);
    }
    if let Some((package, within)) = package
        && let Some(path) = packages::roots(package, urdf).map(|root| root.join(within)).find(|path| path.is_file())
    {
        return exact(path);
    }

    let (ancestors, folders) = (packages::folders_above(urdf), packages::search_folders(urdf));
    let exact_matches = folders.iter().map(|folder| Found { path: folder.join(full_path), is_guess: false });
    let suffixes = full_path.match_indices('/').map(|(slash, _)| &full_path[slash + 1..]);
    let suffixes = suffixes
        .flat_map(|suffix| ancestors.iter().map(move |folder| Found { path: folder.join(suffix), is_guess: true }));
    let mut foreign = None;
    for found in exact_matches.chain(suffixes).filter(|found| found.path.is_file()) {
        let Some(owner) = packages::owner_of(&found.path) else { return Ok(found) };
        let is_named = match package {
            Some((package, _)) => package == owner,
            None => !found.is_guess || full_path.split('/').any(|folder| folder == owner),
        };
        if is_named {
            return Ok(found);
        }
        foreign.get_or_insert(format!("; {} belongs to another package, `{owner}`", found.path.display()));
    }
    let advice = package.map(|(package, _)| format!("; add the package `{package}` to ROS_PACKAGE_PATH"));
    Err(Error::input(format!(
        "cannot find the mesh `{name}`{}{}",
        foreign.unwrap_or_default(),
        advice.unwrap_or_default()
    )))
}
