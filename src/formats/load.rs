//! Turns any input file into a scene: picks the reader and applies the user's options.

use std::path::{Path, PathBuf};

use super::files;
use super::maps::{self, MapFormat};
use super::moveit::{self, Message};
use super::options::KINDS;
use super::urdf::Description;
use super::{LoadOptions, scenario, scene_file, tpcap};
use crate::base::atomic;
use crate::base::words;
use crate::model::{RobotModel, SpeedScale};
use crate::{Error, OccupancyGrid, Result, Robot, Scene, Shape, Via};

impl Scene {
    /// Reads a scene file (`.toml`), a ROS map (`.yaml`), an image, a Moving AI map (`.map`, `.3dmap`),
    /// an array (`.npy`) or a TPCAP parking case (`.csv`).
    ///
    /// A bare map gives a scene with no robot: see [`load_with`](Self::load_with).
    ///
    /// # Errors
    /// If a file cannot be read, is malformed or is too large. The error names the file, the place and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, &LoadOptions::default())
    }

    /// Like [`load`](Self::load), with a robot for a bare map or a MoveIt request, the agents of a scenario, or changes to a scene file.
    ///
    /// # Errors
    /// As for [`load`](Self::load), and if an option does not apply to the file.
    pub fn load_with(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Self> {
        load(path.as_ref(), options, &mut Vec::new())
    }

    /// Reads the text of a scene file. Paths in it are relative to the current folder.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn from_toml(text: &str) -> Result<Self> {
        scene_file::parse(text.trim_start_matches('\u{feff}'), Path::new(""), &LoadOptions::default(), &mut Vec::new())
    }

    /// Like [`load_with_sources`](Self::load_with_sources), for a job that sets the robot's ends itself or reads none.
    /// A bare map gets its robot even if the options have no start and no goal.
    pub(crate) fn load_with_any_ends(path: &Path, options: &LoadOptions) -> Result<(Self, Vec<PathBuf>)> {
        let is_bare = options.robot.is_none() && options.start.is_none() && options.goal.is_none();
        if !is_bare || MapFormat::of(path).is_none() {
            return Self::load_with_sources(path, options);
        }
        let no_robot = LoadOptions { radius: None, kind: None, footprint: None, ..options.clone() };
        let no_robot = LoadOptions { wheelbase: None, max_steer: None, goal_tolerance: None, ..no_robot };
        let map = Self::load_with(path, &no_robot)?;
        let corner = map.bounds().map_or([0.0; 3], |[low, _]| low);
        let place = Some(corner[..if map.world.spatial || options.has_heading() { 3 } else { 2 }].to_vec());
        Self::load_with_sources(path, &LoadOptions { start: place.clone(), goal: place, ..options.clone() })
    }

    fn replace_ends(&mut self, options: &LoadOptions) -> Result<()> {
        let has_names = options.named_start.is_some() || options.named_goal.is_some();
        if options.start.is_none() && options.goal.is_none() && options.via.is_empty() && !has_names {
            return Ok(());
        }
        let [RobotModel { name, .. }] = &self.robots[..] else {
            let count = self.robots.len();
            return Err(Error::input(format!(
                "a start, a via or a goal applies to a scene with one robot, and this has {count}"
            )));
        };
        let name = name.clone();
        options.start.iter().try_for_each(|start| self.set_start(&name, start))?;
        options.goal.iter().try_for_each(|goal| self.set_goal(&name, goal))?;
        options.named_start.iter().try_for_each(|state| self.set_named_start(&name, state))?;
        options.named_goal.iter().try_for_each(|state| self.set_named_goal(&name, state))?;
        if !options.via.is_empty() {
            self.set_via(&name, &Vec::from_iter(options.via.iter().cloned().map(Via::from)))?;
        }
        Ok(())
    }
}

/// Reads `path`, and adds to `sources` the other files that it draws on.
pub(crate) fn load(path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    options.check()?;
    if (options.kind.is_some() || options.footprint.is_some())
        && (MapFormat::of(path).is_none() || options.robot.is_some() || options.start.is_none())
    {
        return Err(
            Error::input("`kind` and `footprint` apply to a robot with a start and a goal on a bare map").in_file(path)
        );
    }
    let is_car = options.kind.as_deref().is_some_and(|kind| kind.eq_ignore_ascii_case("car"));
    if !is_car && (options.wheelbase.is_some() || options.max_steer.is_some()) {
        let cause = "the option `wheelbase` and the option `max_steer` apply to the option `kind=car`, on a bare map";
        return Err(Error::input(cause).in_file(path));
    }
    sources.extend(options.joint_limits.clone());
    // These are about the robot's start and goal, which the options may yet replace.
    let early = &LoadOptions { self_filter: None, goal_tolerance: None, ..options.clone() };
    let scene = match &options.robot {
        _ if files::extension(path) == "scen" => scenario::agents(path, options, sources),
        _ if options.agents.is_some() => {
            Err(Error::input("`agents` applies to a Moving AI scenario (.scen), and this is none"))
        }
        Some(urdf) if matches!(MapFormat::of(path), Some(MapFormat::Ros)) => request(path, urdf, early, sources),
        _ => self_contained(path, options, sources),
    };
    let adjusted = |mut scene: Scene| {
        scene.replace_ends(options)?;
        options.adjust(&mut scene)?;
        add_speed_mask(&mut scene, options, sources).map(|()| scene)
    };
    scene.and_then(adjusted).map_err(|error| error.in_file(path))
}

/// Applies the options about a speed mask, each of which replaces a scene file's own value.
fn add_speed_mask(scene: &mut Scene, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<()> {
    let scale =
        SpeedScale::new(options.speed_mask_type.as_deref(), options.speed_mask_base, options.speed_mask_multiplier)?;
    let read = |path: &Path| maps::read_speed_mask(path, scene.frame(), sources);
    match options.speed_mask.as_deref().map(read).transpose()? {
        None if scale == SpeedScale::default() => Ok(()),
        cells => scene.set_speed_mask(cells.as_ref(), scale),
    }
}

fn request(path: &Path, urdf: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    if options.radius.is_some() {
        return Err(Error::input("`radius` applies to maps, not to a MoveIt request"));
    }
    let description = Description::of_request(urdf, options)?;
    sources.extend(description.sources.iter().chain(&options.world).cloned());
    moveit::scene(&description, path, options)
}

/// Any input but a MoveIt request.
fn self_contained(path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let usage =
        "the request as the input, its URDF as the option `robot`, and any planning scene as the option `world`";
    match Message::in_file(path) {
        Some(Message::Request) => return Err(Error::input(format!("a MoveIt request needs a robot; give {usage}"))),
        Some(Message::Scene) => return Err(Error::input(format!("this is a MoveIt planning scene; give {usage}"))),
        None if options.world.is_some()
            || options.robot.is_some()
            || options.srdf.is_some()
            || options.group.is_some() =>
        {
            return Err(Error::input(
                "`world`, `robot`, `srdf` and `group` apply to a MoveIt request, and this is none",
            ));
        }
        None if !options.xacro_arg.is_empty() => {
            return Err(Error::input(
                "the option `xacro_arg` applies to a MoveIt request; a scene file has `xacro_args`",
            ));
        }
        None => {}
    }
    let mut scene = match MapFormat::of(path) {
        Some(format) => bare_map(options, || format.read(path, options, sources))?,
        None if files::extension(path) == "csv" => tpcap::read(path, options)?,
        None => scene_from_file(path, options, sources)?,
    };
    options.joint_limits.iter().try_for_each(|path| scene.load_joint_limits(path))?;
    for pair in &options.ignore {
        // It applies to each robot that has both links, and some robot must.
        let outcomes: Vec<_> = scene.robots.iter_mut().map(|robot| robot.ignore_pair(pair)).collect();
        outcomes.into_iter().reduce(Result::or).unwrap_or(Err(Error::input("`ignore` needs a robot with links")))?;
    }
    Ok(scene)
}

fn scene_from_file(path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    if files::extension(path) != "toml" && !atomic::is_stream(path) {
        // That there is no such file is the likelier mistake.
        std::fs::metadata(path).map_err(|error| Error::io(path, error))?;
        return Err(Error::input(format!(
            "unknown kind of input; give a scene file (.toml), a MoveIt request (.yaml), a TPCAP case (.csv), a Moving AI scenario (.scen), {}",
            maps::KINDS
        )));
    }
    if options.radius.is_some() {
        return Err(Error::input("a radius applies to a bare map; in a scene file the robot has a `shape`"));
    }
    scene_file::parse(&files::read_text(path, files::DOCUMENT_LIMIT)?, path, options, sources)
}

/// The map that `read` gives, with the robot that the options ask for.
fn bare_map(options: &LoadOptions, read: impl FnOnce() -> Result<OccupancyGrid>) -> Result<Scene> {
    if let Some(name) = options.named_start.as_ref().or(options.named_goal.as_ref()) {
        return Err(Error::input(format!("on a map, a start or a goal must be numbers, like 1.5,-2, not `{name}`")));
    }
    let ends = match (&options.start, &options.goal) {
        (Some(_), None) => return Err(Error::input("a robot on a map needs a goal as well as a start")),
        (None, Some(_)) => return Err(Error::input("a robot on a map needs a start as well as a goal")),
        (None, None) if options.radius.is_some() => {
            return Err(Error::input("a radius applies to a robot, which needs a start and a goal"));
        }
        (start, goal) => start.as_ref().zip(goal.as_ref()),
    };
    let map = read()?;
    let is_spatial = map.is_spatial();
    let mut builder = options.builder().map(map);
    if let Some((start, goal)) = ends {
        builder = builder.robot(robot_of(options, is_spatial)?.start(start).goal(goal));
    }
    builder.assemble().map_err(|refusal| refusal.error)
}

/// The robot that the options describe for a bare map, without its start and goal.
fn robot_of(options: &LoadOptions, is_spatial: bool) -> Result<Robot> {
    const NAME: &str = "robot";
    let shape = match (options.radius.filter(|&radius| radius > 0.0), &options.footprint) {
        (Some(_), Some(_)) => return Err(Error::input("a robot has a `radius` or a `footprint`, not both")),
        (Some(radius), None) => Some(if is_spatial { Shape::sphere(radius) } else { Shape::circle(radius) }),
        (None, Some(corners)) => {
            let outline = Shape::polygon(corners);
            let explained = |cause| Error::input(format!("the option `footprint` is no usable outline: {cause}"));
            Some(outline.validate().map(|()| outline).map_err(explained)?)
        }
        (None, None) => None,
    };
    let usual = if options.footprint.is_some() { "rigid" } else { "translating" };
    let kind = options.kind.as_deref().unwrap_or(usual).to_lowercase();
    match (KINDS[words::index("kind", &kind, KINDS.iter().copied())?], shape) {
        ("translating", None) => Ok(Robot::point(NAME)),
        (_, None) => Err(Error::input("a robot that turns needs a `radius` or a `footprint`")),
        ("translating", Some(shape)) => Ok(Robot::translating(NAME, shape)),
        ("rigid", Some(shape)) => Ok(Robot::rigid(NAME, shape)),
        ("differential", Some(shape)) => Ok(Robot::differential(NAME, shape)),
        (_, Some(shape)) => match options.wheelbase.zip(options.max_steer) {
            Some((wheelbase, max_steer)) => Ok(Robot::car(NAME, shape, wheelbase, max_steer)),
            None => Err(Error::input("a car needs the option `wheelbase` and the option `max_steer`")),
        },
    }
}
