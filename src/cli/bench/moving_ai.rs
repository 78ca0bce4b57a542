//! The Moving AI scenarios for grids and voxels (Sturtevant 2012; Brewer and Sturtevant 2018): queries
//! for a point, from short to long, each with its optimal length.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Bench, Case, Suite, entries, name_of};
use crate::formats::{files, scenario};
use crate::{LoadOptions, Result, Scene};

pub(super) const SUITE: Suite = Suite { takes: "a Moving AI .scen or .3dscen file or a folder of them", find };

fn find(path: &Path, bench: &Bench) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for file in entries(path)?.into_iter().chain([path.to_owned()]).filter(|file| file.is_file()) {
        if !matches!(&*files::extension(&file), "scen" | "3dscen") {
            continue;
        }
        let queries = scenario::rows(&file)?;
        let count = queries.len().min(bench.limit());
        // Queries on one map share it, and it is dropped with the last of them.
        let mut shared: (PathBuf, Rc<OnceCell<Scene>>) = Default::default();
        for index in (0..count).map(|k| (2 * k + 1) * queries.len() / (2 * count)) {
            let query @ scenario::Row { ends, optimum, .. } = &queries[index];
            let map = query.map(&file);
            if shared.0 != map {
                shared = (map, Rc::default());
            }
            let (map, loaded) = shared.clone();
            let ends = ends.clone();
            cases.push(Case {
                group: name_of(&file.with_extension("")),
                name: format!("query {}", index + 1),
                // Some sets put 0 where they give no length.
                optimum: (*optimum > 0.0).then_some(*optimum),
                scene: Box::new(move || scene(&map, &loaded, ends)),
                warm_up: false,
            });
        }
    }
    Ok(cases)
}

fn scene(map: &Path, loaded: &OnceCell<Scene>, [start, goal]: [Vec<f64>; 2]) -> Result<Scene> {
    let Some(mut scene) = loaded.get().cloned() else {
        let scene = Scene::load_with(map, &LoadOptions { start: Some(start), goal: Some(goal), ..Default::default() })?;
        return Ok(loaded.get_or_init(|| scene).clone());
    };
    scene.set_start("robot", &start)?;
    scene.set_goal("robot", &goal)?;
    Ok(scene)
}
