//! Finds the file that a URDF's `<mesh>` names. It never comes from a ROS package other than the one named.

use std::path::{Path, PathBuf};

use super::xml::Element;
use crate::formats::{files, syntax};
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
    let absolute = std::fs::canonicalize(urdf).or_else(|_| std::path::absolute(urdf)).unwrap_or_default();
    let ancestors = Vec::from_iter(absolute.ancestors().skip(1).map(Path::to_owned));
    let folders = [ancestors.clone(), package_folders()].concat();

    // A package's name is in its package.xml, whatever its folder is called.
    if let Some((package, within)) = package {
        let roots = folders.iter().flat_map(|folder| [folder.clone(), folder.join(package)]);
        let mut roots = roots.filter(|root| root.join(within).is_file());
        if let Some(root) = roots.find(|root| package_at(root).as_deref() == Some(package)) {
            return exact(root.join(within));
        }
    }

    let exact_matches = folders.iter().map(|folder| Found { path: folder.join(full_path), is_guess: false });
    let suffixes = full_path.match_indices('/').map(|(slash, _)| &full_path[slash + 1..]);
    let suffixes = suffixes
        .flat_map(|suffix| ancestors.iter().map(move |folder| Found { path: folder.join(suffix), is_guess: true }));
    let mut foreign = None;
    for found in exact_matches.chain(suffixes).filter(|found| found.path.is_file()) {
        let Some(owner) = package_of(&found.path) else { return Ok(found) };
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

/// The folders that are packages or hold packages, going by the variables that ROS sets.
fn package_folders() -> Vec<PathBuf> {
    let listed =
        |variable: &str| Vec::from_iter(std::env::split_paths(&std::env::var_os(variable).unwrap_or_default()));
    // An entry may be a package itself, so its parent is tried too.
    let sources = listed("ROS_PACKAGE_PATH").into_iter().flat_map(|folder| [folder.join(".."), folder]);
    sources.chain(listed("AMENT_PREFIX_PATH").into_iter().map(|prefix| prefix.join("share"))).collect()
}

/// The name of the package that `file` lies in, if it lies in one.
fn package_of(file: &Path) -> Option<String> {
    std::fs::canonicalize(file.parent()?).ok()?.ancestors().find_map(package_at)
}

/// The name in the `package.xml` of `folder`, if it has one that can be read.
fn package_at(folder: &Path) -> Option<String> {
    let text = files::read_text(&folder.join("package.xml"), files::MIB).ok()?;
    let document = syntax::xml(text.trim_start(), true).ok()?;
    Some(Element(document.root_element()).child("name")?.0.text()?.trim().into())
}
