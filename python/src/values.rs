//! Reads the package's dataclasses into the library's typed values, which check them.

use std::path::PathBuf;

use numpy::PyReadonlyArrayDyn;
use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use wayfield::{
    Anchor, GraspContact, KeySet, Link, Object, Obstacle, OccupancyGrid, OptionKind, OptionValue, Pose, Robot,
    SceneBuilder, Shape, Target, Task, Via,
};

use crate::arrays::Rows;
use crate::errors::OrRaise;
use crate::files::{JointLimitsFile, MapFile, ShapeFile};
use crate::grid::Grid;
use crate::worker;

/// The most parts of one shape. Unions that share parts can double them at each level.
const MAX_PARTS: usize = 1_000_000;
/// How deep layers of a map may have layers of their own.
const MAX_LAYER_DEPTH: usize = 64;

pub type Any<'py> = Bound<'py, PyAny>;
pub type Goals = Vec<Vec<Option<f64>>>;

/// An attribute, which is named if it has the wrong type.
fn get<'py, T: FromPyObjectOwned<'py>>(object: &Any<'py>, name: &str) -> PyResult<T> {
    let value = object.getattr(name)?;
    value.extract().map_err(|error: T::Error| {
        let error: PyErr = error.into();
        PyTypeError::new_err(format!("`{name}`: {}", error.value(object.py())))
    })
}

fn optional<T>(object: &Any, name: &str, read: fn(&Any) -> PyResult<T>) -> PyResult<Option<T>> {
    get::<Option<Any>>(object, name)?.as_ref().map(read).transpose()
}

fn list<T>(object: &Any, name: &str, read: fn(&Any) -> PyResult<T>) -> PyResult<Vec<T>> {
    get::<Vec<Any>>(object, name)?.iter().map(read).collect()
}

/// Calls each method of `built` with the attribute of the same name, unless that is None.
macro_rules! set {
    ($built:ident from $object:ident: $($name:ident: $type:ty),*) => {
        $(if let Some(value) = get::<Option<$type>>($object, stringify!($name))? {
            $built = $built.$name(value);
        })*
    };
}

/// Gives `part` the attribute of `object` for each of its declared keys, unless that attribute is None.
fn with_keys<P: KeySet>(object: &Any, mut part: P) -> PyResult<P> {
    fn read<'py, T>(object: &Any<'py>, name: &str) -> PyResult<Option<OptionValue>>
    where
        T: FromPyObjectOwned<'py> + Into<OptionValue>,
    {
        Ok(get::<Option<T>>(object, name)?.map(Into::into))
    }
    for key in P::declarations() {
        let name = key.name;
        let value = match (key.kind, key.list_form) {
            _ if !key.choices.is_empty() => read::<String>(object, name)?,
            (_, Some((list, _))) => read::<Vec<f64>>(object, list)?.or(read::<f64>(object, name)?),
            (OptionKind::Bool, _) => read::<bool>(object, name)?,
            (OptionKind::Integer, _) => read::<u64>(object, name)?,
            (OptionKind::Number, _) => read::<f64>(object, name)?,
            (OptionKind::Numbers | OptionKind::OneOrMany | OptionKind::OneOrThree, _) => {
                read::<Vec<f64>>(object, name)?
            }
            (OptionKind::Text, _) => read::<String>(object, name)?,
            (OptionKind::Names, _) => read::<Vec<String>>(object, name)?,
            (OptionKind::NamePairs, _) => read::<Vec<[String; 2]>>(object, name)?,
            (kind, _) => {
                return Err(PyTypeError::new_err(format!("`{name}`: Python cannot give a key of type {kind:?}")));
            }
        };
        if let Some(value) = value {
            part.set(name, value).or_raise()?;
        }
    }
    Ok(part)
}

fn unknown<T>(kind: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!("`kind` cannot be `{kind}`")))
}

fn pose(object: &Any) -> PyResult<Pose> {
    Pose::from_matrix(object.extract()?).or_raise()
}

/// The library's form of a Python shape.
#[pyclass(frozen, module = "wayfield._native")]
pub struct BuiltShape(Shape);

/// A shape. It is read once and kept on the object, so that every use shares the solid that is built for it.
fn shape(object: &Any) -> PyResult<Shape> {
    const KEY: &str = "_built";
    let attributes = object.getattr("__dict__")?;
    if !attributes.contains(KEY)? {
        attributes.set_item(KEY, BuiltShape(read_shape(object)?))?;
    }
    Ok(attributes.get_item(KEY)?.extract::<Py<BuiltShape>>()?.get().0.clone())
}

/// A shape, whose unions may nest to any depth: a loop that adds one part at a time makes a level for each.
fn read_shape(object: &Any) -> PyResult<Shape> {
    /// A union that is being read: itself, its parts that are still unread, and those that have been.
    struct Union<'py> {
        object: Any<'py>,
        unread: std::vec::IntoIter<Any<'py>>,
        parts: Vec<Shape>,
    }
    let placed = |object: &Any, shape: Shape| -> PyResult<Shape> {
        Ok(optional(object, "pose", pose)?.into_iter().fold(shape, Shape::at))
    };
    let mut open: Vec<Union> = Vec::new();
    let mut next = Some(object.clone());
    let mut count = 0;
    loop {
        let finished = match next {
            Some(object) if get::<String>(&object, "kind")? == "union" => {
                let unread = get::<Vec<Any>>(&object, "parts")?.into_iter();
                count += unread.len();
                if count > MAX_PARTS {
                    return Err(PyValueError::new_err(format!("a union has over {MAX_PARTS} parts")));
                }
                open.push(Union { object, unread, parts: Vec::new() });
                None
            }
            Some(object) => Some(placed(&object, primitive(&object)?)?),
            None => open.pop().map(|union| placed(&union.object, Shape::union(union.parts))).transpose()?,
        };
        let Some(union) = open.last_mut() else { return Ok(finished.expect("the outermost shape has been read")) };
        union.parts.extend(finished);
        next = union.unread.next();
    }
}

/// A shape that is no union, before its pose.
fn primitive(object: &Any) -> PyResult<Shape> {
    let sizes: [f64; 3] = get(object, "sizes")?;
    let points = || get::<Rows>(object, "points");
    Ok(match &*get::<String>(object, "kind")? {
        "circle" => Shape::circle(sizes[0]),
        "rectangle" => Shape::rectangle(sizes[0], sizes[1]),
        "polygon" => Shape::polygon(points()?.groups()),
        "capsule" => {
            let [from, to]: [Vec<f64>; 2] = get(object, "points")?;
            Shape::capsule(from, to, sizes[0])
        }
        "sphere" => Shape::sphere(sizes[0]),
        "cuboid" => Shape::cuboid(sizes[0], sizes[1], sizes[2]),
        "cylinder" => Shape::cylinder(sizes[0], sizes[1]),
        "cone" => Shape::cone(sizes[0], sizes[1], sizes[2]),
        "prism" => Shape::prism(points()?.groups(), sizes[0]),
        "mesh" => {
            let triangles: PyReadonlyArrayDyn<u32> = get(object, "triangles")?;
            Shape::mesh(points()?.groups(), triangles.as_slice()?.as_chunks().0).or_raise()?
        }
        "file" => get::<Py<ShapeFile>>(&get(object, "file")?, "native")?.get().0.clone(),
        "cloud" => {
            let points: PyReadonlyArrayDyn<f64> = get(object, "points")?;
            Shape::cloud(points.as_slice()?.as_chunks().0, sizes[0]).or_raise()?
        }
        kind => return unknown(kind),
    })
}

pub fn obstacle(object: &Any) -> PyResult<Obstacle> {
    let mut obstacle = Obstacle::new(get::<String>(object, "name")?, shape(&get(object, "shape")?)?);
    obstacle = with_keys(object, obstacle)?;
    set!(obstacle from object: frame: String);
    let waypoints: Vec<(f64, Vec<f64>)> = get(object, "waypoints")?;
    Ok(waypoints.into_iter().fold(obstacle, |obstacle, (time, place)| obstacle.waypoint(time, place)))
}

pub fn grid(object: &Any) -> PyResult<OccupancyGrid> {
    grid_at_depth(object, 0)
}

fn grid_at_depth(object: &Any, depth: usize) -> PyResult<OccupancyGrid> {
    if depth > MAX_LAYER_DEPTH {
        return Err(PyValueError::new_err(format!("`layers` nest more than {MAX_LAYER_DEPTH} levels deep")));
    }
    let mut grid = get::<Py<Grid>>(&get(object, "_cells")?, "native")?.get().0.clone();
    set!(grid from object: resolution: f64, frame: String);
    grid = optional(object, "origin", pose)?.into_iter().fold(grid, OccupancyGrid::origin);
    if get(object, "floor_plan")? {
        grid = grid.floor_plan();
    }
    for layer in get::<Vec<Any>>(object, "layers")? {
        grid = grid.layer(&grid_at_depth(&layer, depth + 1)?).or_raise()?;
    }
    Ok(grid)
}

fn link(object: &Any) -> PyResult<Link> {
    let name: String = get(object, "name")?;
    let mut link = match &*get::<String>(object, "joint")? {
        "fixed" => Link::fixed(name),
        "continuous" => Link::continuous(name),
        "revolute" => Link::revolute(name, get(object, "limits")?),
        "prismatic" => Link::prismatic(name, get(object, "limits")?),
        kind => return unknown(kind),
    };
    link = with_keys(object, link)?;
    link = optional(object, "origin", pose)?.into_iter().fold(link, Link::origin);
    Ok(optional(object, "shape", shape)?.into_iter().fold(link, Link::shape))
}

pub fn target(object: &Any) -> PyResult<Target> {
    let link: String = get(object, "link")?;
    let target = match (optional(object, "pose", pose)?, optional(object, "orientation", pose)?) {
        (Some(pose), _) => Target::pose(link, pose),
        (_, Some(pose)) => Target::orientation(link, pose),
        _ => Target::position(link, get::<Vec<f64>>(object, "position")?),
    };
    with_keys(object, target)
}

/// A `Target`, or else a configuration.
pub fn via(object: &Any) -> PyResult<Via> {
    if let Ok(state) = object.extract::<String>() {
        Ok(Via::Named(state))
    } else if object.hasattr("link")? {
        target(object).map(Via::from)
    } else {
        object.extract::<Vec<f64>>().map(Via::from)
    }
}

/// A URDF that has been read, and the files that it came from.
#[pyclass(frozen, module = "wayfield._native")]
pub struct Description {
    robot: Robot,
    #[pyo3(get)]
    sources: Vec<PathBuf>,
}

#[pymethods]
impl Description {
    #[new]
    fn new(py: Python, urdf: PathBuf, srdf: Option<PathBuf>, xacro_args: Vec<(String, String)>) -> PyResult<Self> {
        let (robot, sources) = worker::run(py, move |_| {
            let arguments = Vec::from_iter(xacro_args.iter().map(|(name, value)| (&**name, &**value)));
            Robot::from_xacro_with_sources(urdf, srdf.as_deref(), &arguments)
        })?;
        Ok(Self { robot, sources })
    }

    #[staticmethod]
    fn from_text(urdf: &str, srdf: Option<&str>) -> PyResult<Self> {
        Ok(Self { robot: Robot::from_urdf_text(urdf, srdf).or_raise()?, sources: Vec::new() })
    }

    #[getter]
    fn name(&self) -> &str {
        self.robot.name()
    }
}

pub fn robot(object: &Any) -> PyResult<Robot> {
    let name: String = get(object, "name")?;
    let body = || shape(&get(object, "shape")?);
    let mut robot = match &*get::<String>(object, "kind")? {
        "point" => Robot::point(name),
        "translating" => Robot::translating(name, body()?),
        "rigid" => Robot::rigid(name, body()?),
        "differential" => Robot::differential(name, body()?),
        "car" => Robot::car(name, body()?, get(object, "wheelbase")?, get(object, "max_steer")?),
        "arm" => Robot::arm(name, list(object, "links", link)?),
        "urdf" => get::<Py<Description>>(&get(object, "description")?, "native")?.get().robot.clone().named(name),
        kind => return unknown(kind),
    };
    robot = with_keys(object, robot)?;
    match get::<String>(object, "start") {
        Ok(state) => robot = robot.named_start(state),
        Err(_) => {
            set!(robot from object: start: Vec<f64>);
        }
    }
    match get::<String>(object, "goal") {
        Ok(state) => robot = robot.named_goal(state),
        Err(_) => {
            set!(robot from object: goal: Vec<f64>);
        }
    }
    set!(robot from object: goals: Goals);
    robot = optional(object, "base", pose)?.into_iter().fold(robot, Robot::base);
    robot = list(object, "via", via)?.into_iter().fold(robot, Robot::via);
    robot = list(object, "targets", target)?.into_iter().fold(robot, Robot::target);
    robot = list(object, "constraints", target)?.into_iter().fold(robot, Robot::constraint);
    if let Some(file) = get::<Option<Any>>(object, "joint_limits_file")? {
        robot = robot.joint_limits(get::<Py<JointLimitsFile>>(&file, "native")?.get().0.clone());
    }
    for (joint, value) in get::<Vec<(String, f64)>>(object, "hold")? {
        robot = robot.hold(joint, value);
    }
    for load in &get::<Vec<Any>>(object, "attached")? {
        let touches: Vec<String> = get(load, "touches")?;
        let touches = Vec::from_iter(touches.iter().map(String::as_str));
        let shape = shape(&get(load, "shape")?)?;
        robot = robot.attach(get::<String>(load, "name")?, get::<String>(load, "link")?, shape, &touches);
    }
    Ok(robot)
}

fn anchor(object: &Any) -> PyResult<Anchor> {
    let vector: Vec<f64> = get(object, "vector")?;
    Ok(match get::<Option<String>>(object, "robot")? {
        Some(robot) => Anchor::link(&robot, &get::<Option<String>>(object, "link")?.unwrap_or(robot.clone()), &vector),
        None => Anchor::world(&vector),
    })
}

fn two<T>(name: &str, items: Vec<T>) -> PyResult<[T; 2]> {
    items.try_into().map_err(|_| PyValueError::new_err(format!("`{name}` needs exactly two items")))
}

pub fn task(object: &Any) -> PyResult<Task> {
    let anchors = || two("anchors", list(object, "anchors", anchor)?);
    let task = match &*get::<String>(object, "kind")? {
        "configuration" => Task::configuration(&get::<String>(object, "robot")?, &get::<Vec<f64>>(object, "value")?),
        "point" => anchors().map(|[from, to]| Task::point(from, to))?,
        "align" => anchors().map(|[from, to]| Task::align(from, to))?,
        "clearance" => Task::clearance(get(object, "value")?),
        kind => return unknown(kind),
    };
    with_keys(object, task)
}

fn contact(object: &Any) -> PyResult<GraspContact> {
    let on: Vec<f64> = get(object, "on")?;
    let mut contact = match <[Anchor; 1]>::try_from(list(object, "fingers", anchor)?) {
        Ok([finger]) => GraspContact::new(finger, on),
        Err(fingers) => GraspContact::between(two("fingers", fingers)?, on),
    };
    set!(contact from object: opening: f64);
    Ok(contact)
}

fn movable(object: &Any) -> PyResult<Object> {
    let make = if get(object, "turns")? { Object::rigid } else { Object::translating };
    let mut movable = make(get::<String>(object, "name")?, shape(&get(object, "shape")?)?);
    set!(movable from object: start: Vec<f64>, goal: Vec<f64>, goals: Goals, docks: Vec<Vec<f64>>);
    movable = with_keys(object, movable)?;
    for grasp in get::<Vec<Vec<Any>>>(object, "grasps")? {
        movable = movable.grasp(grasp.iter().map(contact).collect::<PyResult<Vec<_>>>()?);
    }
    for grasp in get::<Vec<Vec<Any>>>(object, "grasps_in_either_order")? {
        let contacts = grasp.iter().map(contact).collect::<PyResult<_>>()?;
        movable = movable.grasp_in_either_order(two("grasps_in_either_order", contacts)?);
    }
    Ok(if get(object, "dock_anywhere")? { movable.dock_anywhere() } else { movable })
}

fn map_file(file: &Any) -> PyResult<OccupancyGrid> {
    Ok(get::<Py<MapFile>>(file, "native")?.get().grid.clone())
}

/// The first of `maps` with the others laid over it.
pub fn layered(maps: impl IntoIterator<Item = OccupancyGrid>) -> PyResult<Option<OccupancyGrid>> {
    let mut layers = maps.into_iter();
    layers.next().map(|first| layers.try_fold(first, |map, layer| map.layer(&layer))).transpose().or_raise()
}

pub fn builder(object: &Any) -> PyResult<SceneBuilder> {
    let mut builder = with_keys(object, SceneBuilder::new())?;
    if let Some([low, high]) = get::<Option<[Vec<f64>; 2]>>(object, "bounds")? {
        builder = builder.bounds(low, high);
    }
    builder = optional(object, "map", grid)?.into_iter().fold(builder, SceneBuilder::map);
    builder = layered(list(object, "map_files", map_file)?)?.into_iter().fold(builder, SceneBuilder::map);
    builder = optional(object, "speed_mask", grid)?.into_iter().fold(builder, SceneBuilder::speed_mask);
    builder = optional(object, "speed_mask_file", map_file)?.into_iter().fold(builder, SceneBuilder::speed_mask);
    builder = list(object, "obstacles", obstacle)?.into_iter().fold(builder, SceneBuilder::obstacle);
    builder = list(object, "robots", robot)?.into_iter().fold(builder, SceneBuilder::robot);
    builder = list(object, "objects", movable)?.into_iter().fold(builder, SceneBuilder::object);
    builder = list(object, "tasks", task)?.into_iter().fold(builder, SceneBuilder::task);
    let agents: Vec<[[i64; 2]; 2]> = get(object, "agents")?;
    Ok(agents.into_iter().fold(builder, |builder, [start, goal]| builder.agent(start, goal)))
}
