//! The parking cases of TPCAP (Li and others 2022): a `.csv` file for each, and a line of the table for each.

use std::path::{Path, PathBuf};

use super::{Bench, Case, Suite, entries, name_of};
use crate::formats::files;
use crate::{Result, Scene};

pub(super) const SUITE: Suite = Suite { takes: "a TPCAP .csv file or a folder of them", find };

fn find(path: &Path, bench: &Bench) -> Result<Vec<Case>> {
    let mut found = entries(path)?;
    found.push(path.to_owned());
    found.retain(|file| file.is_file() && files::extension(file) == "csv");
    // Case2 comes before Case10.
    found.sort_by_key(|file| file.as_os_str().len());
    let case = |file: PathBuf| Case::new(name_of(&file.with_extension("")), name_of(&file), || Scene::load(file));
    Ok(found.into_iter().take(bench.limit()).map(case).collect())
}
