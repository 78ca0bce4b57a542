//! The Moving AI scenarios for grids and voxels (Sturtevant 2012; Brewer and Sturtevant 2018): queries
//! for a point, from short to long, each with its optimal length.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Bench, Case, Suite, entries, name_of};
use crate::formats::files::{self, MIB};
use crate::{Error, LoadOptions, Result, Scene};

pub(super) const SUITE: Suite = Suite { takes: "a Moving AI .scen or .3dscen file or a folder of them", find };

struct Query {
    map: String,
    ends: [Vec<f64>; 2],
    optimum: f64,
}

fn find(path: &Path, bench: &Bench) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for file in entries(path)?.into_iter().chain([path.to_owned()]).filter(|file| file.is_file()) {
        let spatial = match &*files::extension(&file) {
            "scen" => false,
            "3dscen" => true,
            _ => continue,
        };
        let queries = queries(&files::read_text(&file, 256 * MIB)?, spatial).map_err(|error| error.in_file(&file))?;
        let count = queries.len().min(bench.limit());
        // Queries on one map share it, and it is dropped with the last of them.
        let mut shared: (PathBuf, Rc<OnceCell<Scene>>) = Default::default();
        for index in (0..count).map(|k| (2 * k + 1) * queries.len() / (2 * count)) {
            let Query { map, ends, optimum } = &queries[index];
            let map = locate(&file, map);
            if shared.0 != map {
                shared = (map, Rc::default());
            }
            let ((map, loaded), ends) = (shared.clone(), ends.clone());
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

/// A map's name often holds its maker's folders, so a file of that name beside the scenario comes first.
fn locate(scenario: &Path, map: &str) -> PathBuf {
    let [beside, as_written] = [&name_of(Path::new(map)), map].map(|name| files::beside(scenario, name));
    if beside.exists() || !as_written.exists() { beside } else { as_written }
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

fn queries(text: &str, spatial: bool) -> Result<Vec<Query>> {
    let lines = text.lines().map(str::trim).zip(1..);
    let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with("version"));
    // A voxel scenario names its map once, and a planar one in every row.
    let named = if spatial { lines.next().map(|(name, _)| name) } else { None };
    let query = |(line, number): (&str, usize)| {
        let words: Vec<&str> = if !spatial && line.contains('\t') {
            line.split('\t').collect()
        } else {
            line.split_whitespace().collect()
        };
        let (map, numbers, axes) = match (named, &words[..]) {
            (Some(map), [numbers @ .., _]) => (map, numbers, 3),
            (None, [_, map, _, _, numbers @ ..]) => (*map, numbers, 2),
            _ => ("", &[][..], 2),
        };
        let numbers = numbers.iter().map(|word| word.trim().parse().ok().filter(|value: &f64| value.is_finite()));
        let Some(numbers) = numbers.collect::<Option<Vec<f64>>>().filter(|numbers| numbers.len() == 2 * axes + 1)
        else {
            let layout = match spatial {
                true => "start x y z, goal x y z, length and ratio",
                false => "bucket, map, width, height, start x y, goal x y and length",
            };
            return Err(Error::input(format!("a query needs: {layout}")).at_line(number));
        };
        let ends = [0, axes].map(|first| numbers[first..first + axes].to_vec());
        Ok(Query { map: map.into(), ends, optimum: numbers[2 * axes] })
    };
    lines.map(query).collect()
}
