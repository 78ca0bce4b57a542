//! MotionBenchMaker (Chamzas and others 2022): a folder for each scenario, which holds MoveIt
//! requests, `requestNNNN.yaml`, and their planning scenes, `sceneNNNN.yaml`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Bench, Case, Suite, entries, name_of};
use crate::formats::urdf::Description;
use crate::formats::{files, moveit};
use crate::{Error, LoadOptions, Result};

pub(super) const SUITE: Suite =
    Suite { takes: "a MotionBenchMaker folder with request*.yaml in it or one below", find };

fn find(path: &Path, bench: &Bench) -> Result<Vec<Case>> {
    let is_request = |file: &PathBuf| name_of(file).starts_with("request") && files::extension(file) == "yaml";
    let mut requests = Vec::new();
    for folder in [path.to_owned()].into_iter().chain(entries(path)?) {
        // The folder may have been given as `.`.
        let group = name_of(folder.canonicalize().as_ref().unwrap_or(&folder));
        let found = entries(&folder)?.into_iter().filter(is_request).take(bench.limit());
        requests.extend(found.map(|request| (group.clone(), request)));
    }
    if requests.is_empty() {
        return Ok(Vec::new());
    }
    let options = bench.robot.options();
    let urdf = options.robot.as_deref().ok_or_else(|| Error::input("these problems need --robot ROBOT.urdf"))?;
    // The problems were made for the joints' full ranges, and some goals lie past the Panda's soft limits.
    let robot = Rc::new(Description::load(urdf, options.srdf.as_deref())?.without_soft_limits());
    let case = |(group, request): (String, PathBuf)| {
        let name = name_of(&request);
        let robot = Rc::clone(&robot);
        let world = Some(request.with_file_name(name.replacen("request", "scene", 1)));
        let options = LoadOptions { world, ..options.clone() };
        Case::new(group, name, move || moveit::scene(&robot, &request, &options))
    };
    Ok(requests.into_iter().map(case).collect())
}
