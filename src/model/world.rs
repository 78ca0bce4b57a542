//! The environment: bounds, map and obstacles.

use std::sync::Arc;

use super::{RobotKind, RobotModel, SpeedMask, TaskGoal, Track};
use crate::geometry::{Dims, Grid, Map, Solid, Transform, Vec3, apply};

/// A scene that lies more than this many times its own size from the user's origin is recentred on an origin of its
/// own.
const FAR_SPANS: f64 = 8.0;
/// How many cells the fields have along the longest side, unless a map or the user says otherwise.
const PLANAR_CELLS: f64 = 512.0;
const SPATIAL_CELLS: f64 = 128.0;
/// Bounds that exceed a whole number of cells by less than this fraction of a cell get no extra cell.
const CELL_ROUNDING: f64 = 1e-6;

/// The default cost weight, as in Nav2: a metre through a cell of cost 1 counts as this many extra metres.
const COST_WEIGHT: f64 = 2.0;

/// The box that every body stays inside. A rotated map has rotated bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    /// The frame of the low corner.
    pub pose: Transform,
    /// `size.z` is 0 in the plane.
    pub size: Vec3,
}

impl Bounds {
    pub fn between(low: Vec3, high: Vec3) -> Self {
        Self { pose: Transform::translation(low.x, low.y, low.z), size: high - low }
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self { pose: grid.pose, size: grid.extent() }
    }

    /// The least and greatest corner of the enclosing box along the world's axes.
    pub fn corners(&self) -> [Vec3; 2] {
        let centre = apply(&self.pose, &(self.size / 2.0));
        let half = self.pose.rotation.matrix().abs() * self.size / 2.0;
        [centre - half, centre + half]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct StaticObstacle {
    /// As the user gave it, or "obstacle N", counted from 1.
    pub name: String,
    /// In the world's frame.
    pub solid: Arc<Solid>,
    /// Links that may overlap it, each as its robot's name and its own.
    pub may_touch: Vec<[String; 2]>,
}

/// The space that an octomap has never observed, as boxes along the axes of its frame.
#[derive(Clone, Debug)]
pub(crate) struct UnknownSpace {
    /// The octomap's frame, in the user's coordinates.
    pub pose: Transform,
    /// The least and the greatest corner of each box. Those outside the octomap's root reach to infinity.
    pub boxes: Arc<[[Vec3; 2]]>,
}

/// An obstacle that moves: a mobile body whose motion is given, from a time of 0 or later.
#[derive(Clone, Debug)]
pub(crate) struct Mover {
    pub robot: RobotModel,
    pub track: Track,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct World {
    pub spatial: bool,
    /// Where the model's origin lies in the user's coordinates. It is zero unless the scene is far
    /// from the user's origin, where even `f64` would be too coarse for the verifier.
    pub origin: Vec3,
    /// The name of the frame of the user's coordinates, if it is known.
    pub frame: Option<String>,
    /// None only where every robot is an arm on a fixed base.
    pub bounds: Option<Bounds>,
    pub map: Option<Arc<Map>>,
    /// Limits the speed of trajectories, and has no effect on paths.
    pub speed_mask: Option<SpeedMask>,
    pub obstacles: Vec<StaticObstacle>,
    /// The obstacles that move.
    pub movers: Vec<Mover>,
    /// The tasks that must be achieved before the robots head for their goals. Tasks refer to robots by index.
    pub tasks: Vec<TaskGoal>,
    /// The cell size that the user asked for, unless that is the map's own.
    pub resolution: Option<f64>,
    /// The cell size that the user asked for. It also sizes the cells of maps whose files state none.
    pub stated_resolution: Option<f64>,
    /// The whole unknown space of each obstacle that has one. `obstacles` holds only the part near the bounds.
    pub unknown_spaces: Vec<(String, Vec<UnknownSpace>)>,
    /// The least distance between a robot and an obstacle or another robot.
    pub margin: f64,
    /// The distance to keep beyond the margin wherever there is room, in metres, if the user set one.
    pub clearance: Option<f64>,
    /// The weight of the map's costs, if the user set one.
    pub cost_weight: Option<f64>,
    /// Whether robots may enter an octomap's unknown space, if the user said.
    pub unknown_is_free: Option<bool>,
    /// How deep pairs may overlap at the start, in metres, provided that they then separate.
    pub start_contact: f64,
    /// How many cloud points the self-filter dropped as belonging to the robots, if it was used.
    pub filtered_points: Option<usize>,
    /// Whether the robots are agents that go from cell to cell of the map in whole time steps.
    pub grid_agents: bool,
}

impl World {
    /// A world with nothing in it, and no bounds.
    pub fn empty(spatial: bool) -> Self {
        Self { spatial, ..Self::default() }
    }

    pub fn of_map(map: Arc<Map>) -> Self {
        let empty = Self::empty(map.grid.dims.spatial);
        Self { bounds: Some(Bounds::of_grid(&map.grid)), map: Some(map), ..empty }
    }

    /// The clearance that a robot should keep. A path that is not `smooth` has none by default.
    pub fn clearance_for(&self, robot: &RobotModel, smooth: bool) -> f64 {
        let is_usual = smooth && robot.kind != RobotKind::Arm && self.map.as_ref().is_some_and(|map| map.is_floor_plan);
        let solid = robot.links[0].solid.as_ref().filter(|_| is_usual);
        self.clearance.unwrap_or_else(|| solid.map_or(0.0, |solid| solid.half_width()))
    }

    /// The weight of the map's costs. It is 0 if the map has none, and defaults to 0 for a path that is not `smooth`.
    pub fn cost_weight_for(&self, smooth: bool) -> f64 {
        let has_costs = self.map.as_ref().is_some_and(|map| map.costs.is_some());
        if has_costs { self.cost_weight.unwrap_or(if smooth { COST_WEIGHT } else { 0.0 }) } else { 0.0 }
    }

    /// The integral of the map's cost along a mobile body's straight step: each cell's cost times the metres travelled
    /// in it.
    pub fn cost_along(&self, from: &[f64], to: &[f64]) -> f64 {
        let Some(map) = self.map.as_ref().filter(|map| map.costs.is_some()) else { return 0.0 };
        let [from, to] = [from, to].map(|q| Vec3::new(q[0], q[1], if self.spatial { q[2] } else { 0.0 }));
        let length = (to - from).norm();
        let samples = (2.0 * length / map.grid.cell).ceil().max(1.0);
        (0..samples as u32).map(|at| map.cost_at(&from.lerp(&to, (f64::from(at) + 0.5) / samples))).sum::<f64>()
            * length
            / samples
    }

    /// Whether the straight step between the ends of a mobile body's `stretch` accumulates no more map cost than
    /// `stretch` does.
    pub fn is_no_dearer(&self, stretch: &[Vec<f64>]) -> bool {
        let own = || stretch.windows(2).map(|step| self.cost_along(&step[0], &step[1])).sum::<f64>();
        self.cost_weight_for(true) == 0.0 || self.cost_along(&stretch[0], &stretch[stretch.len() - 1]) <= 1.001 * own()
    }

    /// Whether the y axis points down in a picture of this world, as on a Moving AI map.
    pub fn y_down(&self) -> bool {
        !self.spatial && self.map.as_ref().is_some_and(|map| map.y_down)
    }

    /// The [`origin`](Self::origin) for a scene between `low` and `high` in the user's coordinates.
    /// Subtracting it from a coordinate of the scene, and adding it back, is exact.
    pub fn origin_for(low: &Vec3, high: &Vec3) -> Vec3 {
        let span = (high - low).max().max(1.0);
        low.zip_map(high, |low, high| if low.abs().min(high.abs()) > FAR_SPANS * span { low.round() } else { 0.0 })
    }

    /// A bound on the rounding error of a position in the user's coordinates, in metres.
    pub fn rounding(&self) -> f64 {
        self.origin.amax() * f64::EPSILON
    }

    /// Whether `other` is this world or a clone of it, so that fields built for one serve the other.
    pub fn is_same(&self, other: &Self) -> bool {
        let shared =
            |(a, b): (&StaticObstacle, &StaticObstacle)| Arc::ptr_eq(&a.solid, &b.solid) && a.may_touch == b.may_touch;
        (self.bounds, self.resolution, self.margin) == (other.bounds, other.resolution, other.margin)
            && self.map.as_ref().map(Arc::as_ptr) == other.map.as_ref().map(Arc::as_ptr)
            && self.obstacles.len() == other.obstacles.len()
            && self.obstacles.iter().zip(&other.obstacles).all(shared)
    }

    /// The grid of the fields over `bounds`: a map's own unless another resolution was asked for,
    /// and otherwise a fixed number of cells along the longest side.
    pub fn grid(&self, bounds: &Bounds) -> Grid {
        let default = bounds.size.max() / if self.spatial { SPATIAL_CELLS } else { PLANAR_CELLS };
        let cell = self.resolution.or(self.map.as_ref().map(|map| map.grid.cell)).unwrap_or(default);
        self.grid_with(bounds, cell)
    }

    pub fn grid_with(&self, bounds: &Bounds, cell: f64) -> Grid {
        let count = |k: usize| ((bounds.size[k] / cell - CELL_ROUNDING).ceil() as usize).max(1);
        let dims = match self.spatial {
            true => Dims::spatial(count(0), count(1), count(2)),
            false => Dims::planar(count(0), count(1)),
        };
        Grid { dims, pose: bounds.pose, cell }
    }
}
