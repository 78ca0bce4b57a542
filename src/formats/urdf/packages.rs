//! Finds ROS packages by name, for `package://` and `$(find)`.

use std::path::{Path, PathBuf};

use super::xml::Element;
use crate::formats::{files, syntax};

pub(super) const MANIFEST: &str = "package.xml";

/// The folder of the package that `file` means by `name`. A copy without a manifest is known by its folder's name.
pub(super) fn find(name: &str, file: &Path) -> Option<PathBuf> {
    roots(name, file).next().or_else(|| {
        let mut folders = search_folders(file).into_iter().map(|folder| folder.join(name));
        folders.find(|folder| folder.is_dir() && name_at(folder).is_none())
    })
}

/// The folders whose manifest has this `name`, whatever they are called, the likeliest first.
pub(super) fn roots(name: &str, file: &Path) -> impl Iterator<Item = PathBuf> {
    let direct = search_folders(file).into_iter().flat_map(move |folder| [folder.clone(), folder.join(name)]);
    // The packages of one repository lie side by side, often in folders with shorter names.
    let repository = folders_above(file).into_iter().filter(|folder| name_at(folder).is_some()).take(1);
    let parents = repository.filter_map(|own| Some(own.parent()?.to_owned())).chain(listed("ROS_PACKAGE_PATH"));
    let children = parents.flat_map(|parent| {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        std::collections::BTreeSet::from_iter(entries.map(|entry| entry.path()))
    });
    direct.chain(children).filter(move |root| name_at(root).as_deref() == Some(name))
}

/// The folders above `file`, nearest first.
pub(super) fn folders_above(file: &Path) -> Vec<PathBuf> {
    let absolute = std::fs::canonicalize(file).or_else(|_| std::path::absolute(file)).unwrap_or_default();
    absolute.ancestors().skip(1).map(Path::to_owned).collect()
}

/// The folders that may be packages or hold packages: those above `file`, and those in the variables that ROS sets.
pub(super) fn search_folders(file: &Path) -> Vec<PathBuf> {
    // An entry may be a package itself, so its parent is tried too.
    let sources = listed("ROS_PACKAGE_PATH").into_iter().flat_map(|folder| [folder.join(".."), folder]);
    let installed = listed("AMENT_PREFIX_PATH").into_iter().map(|prefix| prefix.join("share"));
    folders_above(file).into_iter().chain(sources).chain(installed).collect()
}

fn listed(variable: &str) -> Vec<PathBuf> {
    std::env::split_paths(&std::env::var_os(variable).unwrap_or_default()).collect()
}

/// The name of the package that `file` lies in, if it lies in one.
pub(super) fn owner_of(file: &Path) -> Option<String> {
    std::fs::canonicalize(file.parent()?).ok()?.ancestors().find_map(name_at)
}

/// The name in the manifest of `folder`, if it has one that can be read.
fn name_at(folder: &Path) -> Option<String> {
    let text = files::read_text(&folder.join(MANIFEST), files::MIB).ok()?;
    let document = syntax::xml(text.trim_start(), true).ok()?;
    Some(Element(document.root_element()).child("name")?.0.text()?.trim().into())
}
