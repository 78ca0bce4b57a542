//! A line of the replanning stream, as `docs/replanning.md` describes it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{json, scene_file};
use crate::base::words;
use crate::{Error, OccupancyGrid, Result, Scene, Via};

type SetEnd = fn(&mut Scene, &str, &[f64]) -> Result<()>;

/// The robot's keys that a line can change in a built scene, in the order in which they are applied.
const ENDS: [(&str, SetEnd); 4] = [
    ("start", Scene::set_start),
    ("start_velocity", Scene::set_start_velocity),
    ("start_acceleration", Scene::set_start_acceleration),
    ("goal", Scene::set_goal),
];

/// A JSON object whose keys are yet to be checked.
pub(crate) struct Request(Map<String, Value>);

impl Request {
    pub fn parse(line: &[u8]) -> Result<Self> {
        let text = std::str::from_utf8(line).ok().filter(|text| !text.contains('\0'));
        let text = text
            .ok_or_else(|| Error::input("the JSON must be in UTF-8, and this line is in UTF-16 or another encoding"))?;
        let text = text.trim_start_matches('\u{feff}');
        match serde_json::from_str(&super::text::with_hyphens(text)) {
            _ if text.trim().is_empty() => {
                Err(Error::input("the line is empty; the JSON `{}` plans the scene as it stands"))
            }
            Ok(Value::Object(entries)) => Ok(Self(entries)),
            Ok(_) => Err(Error::input("a line is one JSON object; `{}` plans the scene as it stands")),
            Err(error) => Err(Error::input(format!("not valid JSON: {}", json::complaint(&error)))),
        }
    }

    pub fn id(&self) -> Option<&Value> {
        self.0.get("id")
    }

    pub fn id_in_batch(&self, index: usize) -> Option<&Value> {
        self.0.get("batch")?.get(index)?.get("id")
    }

    /// Whether the last path is to be left aside.
    pub fn is_fresh(&self) -> Result<bool> {
        Ok(self.get("fresh", "true or false")?.unwrap_or(false))
    }

    /// A copy of `scene` with all of the line's edits.
    pub fn applied_to(&self, scene: &Scene) -> Result<Scene> {
        let edits =
            ["via", "map", "add", "remove", "attach", "detach", "joints", "block", "free", "costs", "fresh", "batch"];
        self.only(&[&["id", "robot"][..], &ENDS.map(|(key, _)| key), &edits].concat())?;
        let mut scene = scene.clone();
        self.move_ends(&mut scene)?;
        for name in self.get::<Vec<String>>("detach", "a list of names")?.unwrap_or_default() {
            scene.detach(&self.robot(&scene, "load")?, &name)?;
        }
        if let Some(values) = self.get::<BTreeMap<String, f64>>("joints", "an object of names and numbers")? {
            scene.set_joints(&self.robot(&scene, "joint")?, &Vec::from_iter(values))?;
        }
        if let Some(path) = self.get::<PathBuf>("map", "the name of a map's file")? {
            let map = OccupancyGrid::load_with_sources(&path, &scene.map_load_options())?.0;
            scene.set_map(map).map_err(|error| error.in_file(&path))?;
        }
        for name in self.get::<Vec<String>>("remove", "a list of names")?.unwrap_or_default() {
            scene.remove_obstacle(&name)?;
        }
        for object in self.get::<Vec<Value>>("add", "a list of objects with `name` and `shape`")?.unwrap_or_default() {
            scene.insert_obstacle(scene_file::obstacle_from_json(&object, scene.world.spatial)?)?;
        }
        let layout = "a list of objects with `obstacle` and `link`";
        for entries in self.get::<Vec<Map<String, Value>>>("attach", layout)?.unwrap_or_default() {
            Self(entries).attach(&self.robot(&scene, "load")?, &mut scene)?;
        }
        for (key, blocked) in [("free", false), ("block", true)] {
            if let Some(points) = self.get::<Vec<Vec<f64>>>(key, "a list of points, like [[1, 2], [3, 4]]")? {
                scene.set_map_cells(points, blocked)?;
            }
        }
        for patch in self
            .get::<Vec<Map<String, Value>>>("costs", "a list of objects with `points` and `cost`")?
            .into_iter()
            .flatten()
            .map(Self)
        {
            patch.only(&["points", "cost"])?;
            let parts =
                patch.get::<Vec<Vec<f64>>>("points", "a list of points")?.zip(patch.get::<f64>("cost", "a number")?);
            let (points, cost) = parts.ok_or_else(|| Error::input("an entry of `costs` needs `points` and `cost`"))?;
            scene.set_map_costs(points, cost)?;
        }
        Ok(scene)
    }

    /// A copy of `scene` for each query of the line's batch, if it has one.
    pub fn batch(&self, scene: &Scene) -> Result<Option<Vec<Scene>>> {
        let queries = self.get::<Vec<Map<String, Value>>>("batch", "a list of objects with `start` or `goal`")?;
        let scene_of = |(index, entries)| {
            let query = Self(entries);
            let mut scene = scene.clone();
            let moved = query.only(&["id", "robot", "start", "goal"]).and_then(|()| query.move_ends(&mut scene));
            moved.map(|()| scene).map_err(|error| Error::input(format!("query {index} of `batch`: {error}")))
        };
        queries.map(|queries| (1usize..).zip(queries).map(scene_of).collect()).transpose()
    }

    /// The robot whose `what` the line changes: the one that it names, or the scene's only one.
    fn robot(&self, scene: &Scene, what: &str) -> Result<String> {
        let names = Vec::from_iter(scene.robots());
        match (self.get::<String>("robot", "a name")?, &names[..]) {
            (Some(name), _) => words::index("robot", &name, names.iter().copied()).map(|_| name),
            (None, [only]) => Ok((*only).to_owned()),
            (None, _) => {
                Err(Error::input(format!("there are {} robots; `robot` says whose {what} it is", names.len())))
            }
        }
    }

    /// Applies an entry of `attach`.
    fn attach(&self, robot: &str, scene: &mut Scene) -> Result<()> {
        self.only(&["obstacle", "link", "touches"])?;
        let names = self.get::<String>("obstacle", "a name")?.zip(self.get::<String>("link", "a name")?);
        let (obstacle, link) = names.ok_or_else(|| Error::input("an entry of `attach` needs `obstacle` and `link`"))?;
        let touches = self.get::<Vec<String>>("touches", "a list of names")?.unwrap_or_default();
        scene.attach(robot, &obstacle, &link, &Vec::from_iter(touches.iter().map(String::as_str)))
    }

    fn move_ends(&self, scene: &mut Scene) -> Result<()> {
        if !["robot", "via"].into_iter().chain(ENDS.map(|(key, _)| key)).any(|key| self.0.contains_key(key)) {
            return Ok(());
        }
        let robot = self.robot(scene, "start or goal")?;
        let layout = "a list of configurations, like [[1, 2], [3, 4]], or of names of group states";
        let via =
            |item: &Value| item.as_str().map(Via::from).or_else(|| Vec::deserialize(item).ok().map(Via::Configuration));
        if let Some(items) = self.get::<Vec<Value>>("via", layout)? {
            let vias: Option<Vec<Via>> = items.iter().map(via).collect();
            scene.set_via(&robot, &vias.ok_or_else(|| Error::input(format!("`via` must be {layout}")))?)?;
        }
        ENDS.into_iter().try_for_each(|(key, set)| match (key, self.0.get(key).and_then(Value::as_str)) {
            ("start", Some(state)) => scene.set_named_start(&robot, state),
            ("goal", Some(state)) => scene.set_named_goal(&robot, state),
            _ => self.get::<Vec<f64>>(key, "a list of numbers")?.map_or(Ok(()), |values| set(scene, &robot, &values)),
        })
    }

    fn only(&self, known: &[&str]) -> Result<()> {
        self.0.keys().try_for_each(|key| words::index("key", key, known.iter().copied()).map(drop))
    }

    fn get<T: DeserializeOwned>(&self, key: &str, layout: &str) -> Result<Option<T>> {
        let read = |value| T::deserialize(value).map_err(|_| Error::input(format!("`{key}` must be {layout}")));
        self.0.get(key).map(read).transpose()
    }
}
