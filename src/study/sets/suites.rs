//! The published benchmark sets. Each function gives the cases in a path, or none if it is of another set.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::case::{Case, Selection};
use crate::formats::urdf::Description;
use crate::formats::{files, moveit, scenario};
use crate::study::report::{name_of, stem_of};
use crate::{Error, LoadOptions, Result, Scene};

/// The entries of a folder, sorted by name. Empty if `path` is not a folder.
fn entries(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(Vec::new());
    }
    let listed = std::fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = listed.map_err(|error| Error::io(path, error))?;
    entries.sort();
    Ok(entries)
}

/// The file at `path`, or those in the folder at `path`, with one of these extensions.
fn files_at(path: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let found = entries(path)?.into_iter().chain([path.to_owned()]);
    Ok(found.filter(|file| file.is_file() && extensions.contains(&&*files::extension(file))).collect())
}

/// MotionBenchMaker (Chamzas and others 2022): a folder for each scenario, which holds MoveIt
/// requests, `requestNNNN.yaml`, and their planning scenes, `sceneNNNN.yaml`.
pub(super) fn motion_bench_maker(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    let is_request = |file: &PathBuf| name_of(file).starts_with("request") && files::extension(file) == "yaml";
    let mut requests = Vec::new();
    for folder in [path.to_owned()].into_iter().chain(entries(path)?) {
        // The folder may have been given as `.`.
        let group = name_of(folder.canonicalize().as_ref().unwrap_or(&folder));
        let found = entries(&folder)?.into_iter().filter(is_request).take(selection.limit);
        requests.extend(found.map(|request| (group.clone(), request)));
    }
    if requests.is_empty() {
        return Ok(Vec::new());
    }
    let options = &selection.robot;
    let urdf = options.robot.as_deref().ok_or_else(|| Error::input("these problems need --robot ROBOT.urdf"))?;
    // The problems were made for the joints' full ranges, and some goals lie past the Panda's soft limits.
    let robot = Rc::new(Description::of_request(urdf, options)?.without_soft_limits());
    let case = |(group, request): (String, PathBuf)| {
        let name = name_of(&request);
        let robot = Rc::clone(&robot);
        let world = Some(request.with_file_name(name.replacen("request", "scene", 1)));
        let options = LoadOptions { world, ..options.clone() };
        let goal_link = selection.pose_goals.clone();
        Case::new(group, name, move || {
            let mut scene = moveit::scene(&robot, &request, &options)?;
            let link = goal_link.as_ref().map(|name| scene.robots[0].link_index(name)).transpose()?;
            if let Some(link) = link {
                scene.robots[0].pose_goal(link);
            }
            Ok(scene)
        })
    };
    Ok(requests.into_iter().map(case).collect())
}

/// The parking cases of TPCAP (Li and others 2022): a `.csv` file for each, and a line of the table for each.
pub(super) fn tpcap(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    let mut found = files_at(path, &["csv"])?;
    // Case2 comes before Case10.
    found.sort_by_key(|file| file.as_os_str().len());
    let case = |file: PathBuf| Case::new(stem_of(&file), name_of(&file), move || Scene::load(&file));
    Ok(found.into_iter().take(selection.limit).map(case).collect())
}

/// The Moving AI scenarios for grids and voxels (Sturtevant 2012; Brewer and Sturtevant 2018): queries
/// for a point, from short to long, each with its optimal length.
pub(super) fn moving_ai(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for file in files_at(path, &["scen", "3dscen"])? {
        let queries = scenario::rows(&file)?;
        let count = queries.len().min(selection.limit);
        // Queries on one map share it, and it is dropped with the last of them.
        let mut shared_map = PathBuf::new();
        let mut shared_scene: Rc<OnceCell<Scene>> = Rc::default();
        // Take the middle query of each of `count` equal parts of the list.
        for index in (0..count).map(|k| (2 * k + 1) * queries.len() / (2 * count)) {
            let query @ scenario::Row { ends, optimum, .. } = &queries[index];
            let map = query.map(&file);
            if shared_map != map {
                shared_map = map;
                shared_scene = Rc::default();
            }
            let (map, loaded) = (shared_map.clone(), Rc::clone(&shared_scene));
            let ends = ends.clone();
            cases.push(Case {
                group: stem_of(&file),
                name: format!("query {}", index + 1),
                // Some sets put 0 where they give no length.
                optimum: (*optimum > 0.0).then_some(*optimum),
                scene: Box::new(move || query_on(&map, &loaded, ends.clone())),
                warm_up: false,
            });
        }
    }
    Ok(cases)
}

/// The scene of one query. The map is read by the first query, and cached in `loaded`.
fn query_on(map: &Path, loaded: &OnceCell<Scene>, [start, goal]: [Vec<f64>; 2]) -> Result<Scene> {
    let Some(mut scene) = loaded.get().cloned() else {
        let scene = Scene::load_with(map, &LoadOptions { start: Some(start), goal: Some(goal), ..Default::default() })?;
        return Ok(loaded.get_or_init(|| scene).clone());
    };
    scene.set_start("robot", &start)?;
    scene.set_goal("robot", &goal)?;
    Ok(scene)
}

/// The Moving AI scenarios as problems for many agents (Stern and others 2019): a line of the table for
/// each map and number of agents.
pub(super) fn agents(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    let Some(fewest) = selection.agents.iter().min() else { return Ok(Vec::new()) };
    let mut cases = Vec::<Case>::new();
    let mut max_agents = 0;
    for file in files_at(path, &["scen"])? {
        let rows = scenario::rows(&file)?;
        max_agents = max_agents.max(rows.len());
        for &count in &selection.agents {
            // In a folder, skip the scenarios that have fewer agents than this count.
            if count > rows.len() && path.is_dir() {
                continue;
            }
            let file = file.clone();
            let options = LoadOptions { agents: Some(count), ..LoadOptions::default() };
            let Some(last) = rows.get(count - 1) else { return Err(too_many(count, rows.len())) };
            let group = format!("{}, {count} agents", stem_of(&last.map(&file)));
            if cases.iter().filter(|case| case.group == group).count() < selection.limit {
                cases.push(Case::new(group, name_of(&file), move || Scene::load_with(&file, &options)));
            }
        }
    }
    match selection.agents.iter().find(|&&count| count > max_agents) {
        None => Ok(cases),
        Some(_) if max_agents == 0 => {
            Err(Error::input(format!("no .scen file was found to take {fewest} agents from")))
        }
        Some(&count) => Err(too_many(count, max_agents)),
    }
}

fn too_many(count: usize, max_agents: usize) -> Error {
    Error::input(format!("{count} agents were asked for, and no scenario here has more than {max_agents}"))
}
