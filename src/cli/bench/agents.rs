//! The Moving AI scenarios as problems for many agents (Stern and others 2019): a line of the table for
//! each map and number of agents.

use std::path::Path;

use super::{Bench, Case, Suite, entries, name_of};
use crate::formats::{files, scenario};
use crate::{Error, LoadOptions, Result, Scene};

pub(super) const SUITE: Suite = Suite { takes: "a Moving AI .scen file or a folder of them with --agents", find };

fn find(path: &Path, bench: &Bench) -> Result<Vec<Case>> {
    let Some(fewest) = bench.agents.iter().min() else { return Ok(Vec::new()) };
    let mut cases = Vec::<Case>::new();
    let mut most = 0;
    let found = entries(path)?.into_iter().chain([path.to_owned()]);
    for file in found.filter(|file| file.is_file() && files::extension(file) == "scen") {
        let rows = scenario::rows(&file)?;
        most = most.max(rows.len());
        for count in bench.agents.iter().map(|count| count.get()) {
            // A folder's small maps have fewer agents than its large ones, and sit out the counts that they lack.
            if count > rows.len() && path.is_dir() {
                continue;
            }
            let file = file.clone();
            let options = LoadOptions { agents: Some(count), ..LoadOptions::default() };
            let Some(last) = rows.get(count - 1) else { return Err(too_many(count, rows.len())) };
            let group = format!("{}, {count} agents", name_of(&last.map(&file).with_extension("")));
            if cases.iter().filter(|case| case.group == group).count() < bench.limit() {
                cases.push(Case::new(group, name_of(&file), move || Scene::load_with(file, &options)));
            }
        }
    }
    match bench.agents.iter().find(|count| count.get() > most) {
        None => Ok(cases),
        Some(_) if most == 0 => Err(Error::input(format!("no .scen file was found to take {fewest} agents from"))),
        Some(count) => Err(too_many(count.get(), most)),
    }
}

fn too_many(count: usize, most: usize) -> Error {
    Error::input(format!("{count} agents were asked for, and no scenario here has more than {most}"))
}
