//! A system of robots in its world, flattened into tables for the kernels.

use std::sync::Arc;

use super::records::*;
use super::{CounterRng, ObstacleModel, SphereTrees, TreeSources, WorldField};
use crate::base::threads;
use crate::compute::grid::GridField;
use crate::geometry::{Grid, Sphere, Transform, Vec3, apply, unapply};
use crate::model::{Body, DofKind, Frame, JointKind, RobotKind, System};

/// The most batches of samples on one edge. Mirrored in `shaders/common/edge.wgsl`.
const MAX_BATCHES: u32 = 1 << 20;

/// The factor on the sample spacing in 3D, where a body has more ways past an obstacle and fewer collisions are missed.
const SPARSER_IN_SPACE: f32 = 1.4;
/// The factor on the sample spacing for 3D arms, which are seldom stretched out and so move less than their reach.
const SPARSER_FOR_ARMS: f32 = 1.8;

/// The factor on the covering spheres' excess for a fixed mesh, which is often the largest and is tested only against
/// robots.
const COARSER_AT_REST: f64 = 2.0;

/// The metric weight of a 3D rotation relative to its reach: most of a body moves far less than its farthest point.
const QUATERNION_SHARE: f32 = 0.25;

/// The most that one step turns an angle that wraps, in radians: just under half a turn.
const MAX_TURN: f32 = 3.0;

/// The default number of relaxation sweeps in a round of smoothing.
const SWEEPS: u32 = 4;
/// The sample spacing starts from the spheres' median radius, clamped to between these multiples of their excess.
const MIN_SPACING_EXCESSES: f64 = 3.0;
const MAX_SPACING_EXCESSES: f64 = 12.0;
/// Each missed collision multiplies the sample spacing by this, down to the initial spacing over `MAX_REFINEMENT`.
const SPACING_REFINEMENT: f32 = 0.8;
const MAX_REFINEMENT: f32 = 8.0;
/// Keeps the reach of a joint that moves nothing from being zero, in metres per unit.
const MIN_REACH: f64 = 1e-6;
/// The bound on a distance's rounding error: this fraction of the largest coordinate, plus `FIELD_ROUNDING_CELLS` cells
/// of the clearance field.
const RELATIVE_ROUNDING: f32 = 4e-6;
const FIELD_ROUNDING_CELLS: f32 = 2e-3;

/// A sweep mostly moves only some of the joints, so more joints need more sweeps. Beside a proof on meshes they cost
/// little.
fn sweeps_for_arms(system: &System) -> u32 {
    let fewest = if system.bodies.iter().any(|body| body.solid.has_mesh) { SWEEPS } else { SWEEPS / 2 };
    (system.dofs.len() as u32 * 3 / 4).saturating_sub(3).clamp(fewest, 2 * SWEEPS)
}

/// A point on a robot that a potential draws to its goal.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ControlPoint {
    pub frame: Frame,
    pub point: Vec3,
    /// Where in the world it may end.
    pub goals: Vec<Vec3>,
    /// Its share of a weighted sum.
    pub weight: f64,
}

/// One wave for each control point, all on one grid that starts where the obstacles' field does.
pub(crate) struct Potentials {
    pub grid: Grid,
    pub fields: Vec<GridField>,
}

/// What pulls a system towards its goal.
pub(crate) struct Attraction {
    pub points: Vec<ControlPoint>,
    pub potentials: Arc<Potentials>,
    /// The factors of the least, the greatest and the weighted sum of the points' potentials.
    pub blend: [f32; 3],
}

#[derive(Clone)]
pub(crate) struct SphereModel {
    pub header: Header,
    pub dofs: Vec<DofRecord>,
    pub joints: Vec<JointRecord>,
    /// Those of `trees`, to which a model for cells adds its own.
    pub spheres: Arc<[SphereRecord]>,
    pub(super) trees: Arc<SphereTrees>,
    pub bodies: Vec<BodyRecord>,
    pub pairs: Vec<PairRecord>,
    pub primitives: Vec<PrimitiveRecord>,
    pub points: Vec<PointRecord>,
    pub field: Option<Arc<WorldField>>,
    pub potentials: Option<Arc<Potentials>>,
    /// The initial distance between an edge's samples, in metres, at which few collisions are missed.
    pub spacing: f32,
    /// The red-black sweeps in a round of smoothing.
    pub sweeps: u32,
    /// The transform from the world's frame to the kernels' frame 0.
    pub(super) to_kernel: Transform,
}

impl SphereModel {
    /// Covering spheres stick out of moving bodies by up to `excess`.
    pub fn new(system: &System, obstacle_model: &ObstacleModel, excess: f64) -> Self {
        let trees = SphereTrees::new(&Self::sources(system, obstacle_model, excess));
        Self::with_trees(system, obstacle_model, excess, Arc::new(trees))
    }

    /// What the trees of such a model are made from.
    pub fn sources(system: &System, obstacle_model: &ObstacleModel, excess: f64) -> TreeSources {
        let covers = system.bodies.iter().map(|body| body.solid.cover(Self::excess_for(body, excess)));
        Self::sources_with(system, obstacle_model, excess, covers)
    }

    /// What a model's trees are made from, given the cover of each body.
    fn sources_with(
        system: &System,
        obstacle_model: &ObstacleModel,
        excess: f64,
        covers: impl Iterator<Item = Arc<[Sphere]>>,
    ) -> TreeSources {
        let to_kernel = obstacle_model.frame.inverse();
        let places = system.bodies.iter().map(|body| resolve(&to_kernel, &body.frame).1);
        TreeSources { bodies: covers.zip(places).collect(), excess }
    }

    /// The excess that such a model asks of one body.
    pub fn excess_for(body: &Body, excess: f64) -> f64 {
        if body.frame.joint.is_none() && body.solid.has_mesh { COARSER_AT_REST * excess } else { excess }
    }

    /// A model, given the `trees` that were made from its [`sources`](Self::sources).
    pub fn with_trees(system: &System, obstacle_model: &ObstacleModel, excess: f64, trees: Arc<SphereTrees>) -> Self {
        let world = system.world;
        let mut model = Self {
            header: Header { margin: world.margin as f32, ..Header::default() },
            dofs: dof_records(system),
            joints: Vec::with_capacity(system.tree.joints.len()),
            spheres: trees.spheres.clone(),
            trees,
            bodies: Vec::new(),
            pairs: Vec::new(),
            primitives: obstacle_model.primitives.clone(),
            points: Vec::new(),
            field: obstacle_model.field.clone(),
            potentials: None,
            spacing: 0.0,
            sweeps: if system.are_spatial_arms() { sweeps_for_arms(system) } else { SWEEPS },
            to_kernel: obstacle_model.frame.inverse(),
        };
        if let Some(bounds) = world.bounds {
            model.header.bounds = bounds.size.cast::<f32>().into();
            model.header.bounded_axes = if world.spatial { 3 } else { 2 };
        }
        if let Some(field) = &obstacle_model.field {
            model.header.lattice = field.lattice.size.map(|count| count as u32);
            model.header.lattice_cell = field.grid.cell as f32;
        }
        for joint in &system.tree.joints {
            let (parent, origin) = resolve(&model.to_kernel, &Frame { joint: joint.parent, offset: joint.origin });
            let (kind, axis) = match joint.kind {
                JointKind::Revolute => (REVOLUTE, Vec3::z()),
                JointKind::Prismatic(axis) => (PRISMATIC, axis),
                JointKind::Ball => (BALL, Vec3::zeros()),
            };
            model.joints.push(JointRecord {
                origin: rows(&origin),
                axis: axis.cast::<f32>().into(),
                kind,
                parent,
                dof: joint.dof as u32,
                scale: joint.scale as f32,
                offset: joint.offset as f32,
            });
        }
        model.add_bodies(system, excess);
        for (primitive, &owner) in model.primitives.iter_mut().zip(&obstacle_model.owners) {
            let obstacle = &world.obstacles[owner];
            for body in (0..system.bodies.len().min(64)).filter(|&body| system.may_touch(body, obstacle)) {
                primitive.exempt[body / 32] |= 1 << (body % 32);
            }
        }
        model
    }

    /// A model whose spheres leave no hollows inside meshes, and the cover of each body. What it shows to be clear by more
    /// than its [`rounding`](Self::rounding) is clear on the exact geometry.
    /// `excess_of` gives the excess that is asked of a body.
    pub fn filled(
        system: &System,
        obstacle_model: &ObstacleModel,
        excess: f64,
        excess_of: impl Fn(&Body) -> f64 + Sync,
    ) -> (Self, Vec<Arc<[Sphere]>>) {
        let covers = threads::map(&system.bodies, |body| body.solid.filled_cover(excess_of(body)));
        let trees = SphereTrees::new(&Self::sources_with(system, obstacle_model, excess, covers.iter().cloned()));
        (Self::with_trees(system, obstacle_model, excess, Arc::new(trees)), covers)
    }

    /// An upper bound on the rounding error of a distance in the kernels, in metres.
    pub fn rounding(&self) -> f32 {
        // No coordinate that a kernel meets is much larger than this.
        let travel = self.dofs.iter().map(|dof| dof.reach * (1.0 + dof.low.abs().max(dof.high.abs())));
        let offsets = self.joints.iter().flat_map(|joint| joint.origin.map(|row| row[3].abs()));
        let size: f32 = travel.chain(offsets).chain(self.header.bounds).sum();
        RELATIVE_ROUNDING * size + FIELD_ROUNDING_CELLS * self.header.lattice_cell
    }

    /// A model in which only the system's robots meet each other.
    pub fn of_encounters(system: &System, excess: f64) -> Self {
        let mut model = Self::new(system, &ObstacleModel::empty(), excess);
        model.header.bounded_axes = 0;
        model.pairs.retain(|pair| {
            system.bodies[pair.bodies[0] as usize].robot != system.bodies[pair.bodies[1] as usize].robot
        });
        model
    }

    fn add_bodies(&mut self, system: &System, excess: f64) {
        let record = |(body, &root): (&Body, &u32)| {
            let frame = kernel_frame(&body.frame);
            BodyRecord { frame, root, chain: 0, rests: u32::from(frame == 0) }
        };
        self.bodies = system.bodies.iter().zip(&self.trees.roots).map(record).collect();
        let sparser = match system.world.spatial {
            true if system.are_spatial_arms() => SPARSER_FOR_ARMS,
            true => SPARSER_IN_SPACE,
            false => 1.0,
        };
        self.spacing = self.trees.typical_radius.clamp(MIN_SPACING_EXCESSES * excess, MAX_SPACING_EXCESSES * excess)
            as f32
            * sparser;

        let pair = |[a, b]: [usize; 2], margin: f32| PairRecord { bodies: [a as u32, b as u32], margin, unused: 0 };
        let all = (0..system.bodies.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let across = all.filter(|&[a, b]| system.bodies[a].robot != system.bodies[b].robot && !system.may_hold(a, b));
        let own = system.self_pairs.iter().map(|&bodies| pair(bodies, 0.0));
        // Pairs of bodies that never move relative to each other were already checked at the start configuration.
        let moves = |pair: &PairRecord| {
            self.bodies[pair.bodies[0] as usize].frame != self.bodies[pair.bodies[1] as usize].frame
        };
        self.pairs = own.chain(across.map(|bodies| pair(bodies, self.header.margin))).filter(moves).collect();
    }

    /// The model with everything thinner by `slack`, so that clearances come out larger by that much, bounds included.
    pub fn thinned(mut self, slack: f32) -> Self {
        self.header.margin -= slack;
        self.header.outside += slack;
        self.primitives.iter_mut().for_each(|primitive| primitive.rounding -= slack);
        self.pairs.iter_mut().for_each(|pair| pair.margin -= slack);
        self
    }

    /// The model with some more bodies at rest, which need no testing against the world or each other.
    pub fn with_resting(mut self, rests: impl Fn(usize) -> bool) -> Self {
        self.bodies.iter_mut().enumerate().for_each(|(index, body)| body.rests |= u32::from(rests(index)));
        self.pairs.retain(|pair| pair.bodies.iter().any(|&body| self.bodies[body as usize].rests == 0));
        self
    }

    /// Gives the model a potential.
    pub fn attracted(mut self, attraction: &Attraction) -> Self {
        let Potentials { grid, fields } = &*attraction.potentials;
        self.header.potential_size = grid.dims.size.map(|count| count as u32);
        self.header.potential_cell = grid.cell as f32;
        self.header.blend = attraction.blend;
        let record = |(control, field): (&ControlPoint, &GridField)| {
            let (frame, offset) = resolve(&self.to_kernel, &control.frame);
            PointRecord {
                point: apply(&offset, &control.point).cast::<f32>().into(),
                frame,
                goal: unapply(&grid.pose, &control.goals[0]).cast::<f32>().into(),
                straight: f32::from(control.goals.len() == 1),
                unit: grid.cell as f32 / field.steps()[0] as f32,
                weight: control.weight as f32,
                unused: [0; 2],
            }
        };
        self.points = attraction.points.iter().zip(fields).map(record).collect();
        self.potentials = Some(attraction.potentials.clone());
        self
    }

    /// A model with this one's potential, and with no bodies to collide.
    pub fn potential_alone(&self) -> Self {
        Self { bodies: Vec::new(), pairs: Vec::new(), field: None, ..self.clone() }
    }

    /// The distance between two configurations as they are written, with no wrapping.
    pub fn distance(&self, from: &[f32], to: &[f32]) -> f32 {
        self.scaled_distance(from, to, |dof| dof.weight)
    }

    /// The length of a path, with no wrapping of angles.
    pub fn length(&self, path: &[f32]) -> f32 {
        let waypoints = path.chunks(self.dofs.len());
        waypoints.clone().zip(waypoints.skip(1)).map(|(from, to)| self.distance(from, to)).sum()
    }

    /// The distance between two configurations, taking the shorter arc for each continuous joint.
    pub fn separation(&self, from: &[f32], to: &[f32]) -> f32 {
        let parts = self.dofs.iter().zip(from.iter().zip(to));
        parts.map(|(dof, (&a, &b))| ((dof.unwrapped(a, b) - a) * dof.weight).powi(2)).sum::<f32>().sqrt()
    }

    /// Appends `q`, with each continuous joint unwrapped to within half a turn of the last waypoint of `path`.
    pub fn extend(&self, path: &mut Vec<f32>, q: &[f32]) {
        for (dof, &value) in self.dofs.iter().zip(q) {
            path.push(path.len().checked_sub(q.len()).map_or(value, |near| dof.unwrapped(path[near], value)));
        }
    }

    /// The path through `waypoints`, with each edge the short way round.
    pub fn unwrapped<'q>(&self, waypoints: impl Iterator<Item = &'q [f32]>) -> Vec<f32> {
        let mut path = Vec::with_capacity(waypoints.size_hint().0 * self.dofs.len());
        waypoints.for_each(|q| self.extend(&mut path, q));
        path
    }

    pub fn random_configuration(&self, random: &mut impl rand::RngExt) -> smallvec::SmallVec<[f32; 16]> {
        self.dofs.iter().map(|dof| dof.low + (dof.high - dof.low) * random.random::<f32>()).collect()
    }

    /// The random configuration towards which a sliding walker moves.
    pub fn random_target(&self, key: u32, walker: usize) -> smallvec::SmallVec<[f32; 16]> {
        let rng = CounterRng::new(key, walker as u32);
        self.dofs.iter().zip(0..).map(|(dof, at)| dof.low + (dof.high - dof.low) * rng.uniform(at)).collect()
    }

    /// The distance across the whole space of configurations.
    pub fn diameter(&self) -> f32 {
        self.dofs.iter().map(|dof| ((dof.high - dof.low) * dof.weight).powi(2)).sum::<f32>().sqrt()
    }

    /// How many samples an edge takes, in whole batches.
    pub fn samples(&self, from: &[f32], to: &[f32], sampling: Sampling) -> u32 {
        sampling.count(self.motion(from, to))
    }

    /// About how far bodies move along an edge, in metres.
    pub fn motion(&self, from: &[f32], to: &[f32]) -> f32 {
        self.scaled_distance(from, to, |dof| dof.reach)
    }

    fn scaled_distance(&self, from: &[f32], to: &[f32], scale: impl Fn(&DofRecord) -> f32) -> f32 {
        self.dofs
            .iter()
            .zip(from.iter().zip(to))
            .map(|(dof, (a, b))| ((b - a) * scale(dof)).powi(2))
            .sum::<f32>()
            .sqrt()
    }
}

impl Sampling {
    /// Refines the spacing after the samples missed a collision, perhaps with a thin obstacle. The spacing never falls
    /// below an eighth of `first`, its initial value.
    pub fn after_slip(&mut self, first: f32) {
        self.spacing = (SPACING_REFINEMENT * self.spacing).max(first / MAX_REFINEMENT);
    }

    /// How many samples a motion of this many metres takes, in whole batches.
    pub fn count(self, motion: f32) -> u32 {
        ((motion / (SAMPLE_BATCH as f32 * self.spacing)).ceil() as u32).clamp(1, MAX_BATCHES) * SAMPLE_BATCH
    }
}

impl DofRecord {
    /// `value`, written the short way round from `near` if it is an angle that wraps.
    pub fn unwrapped(&self, near: f32, value: f32) -> f32 {
        if self.period > 0.0 { value - ((value - near) / self.period).round() * self.period } else { value }
    }

    /// `value` after a change that keeps it within the limits, or within half a turn so that every
    /// edge goes the short way round.
    pub fn stepped(&self, value: f32, change: f32) -> f32 {
        if self.period > 0.0 {
            value + change.clamp(-MAX_TURN, MAX_TURN)
        } else {
            (value + change).clamp(self.low, self.high)
        }
    }
}

/// The kernels' frame that carries `frame`.
fn kernel_frame(frame: &Frame) -> u32 {
    frame.joint.map_or(0, |joint| joint as u32 + 1)
}

/// The kernels' frame that carries `frame`, and where `frame` lies in it.
pub(super) fn resolve(to_kernel: &Transform, frame: &Frame) -> (u32, Transform) {
    (kernel_frame(frame), if frame.joint.is_none() { to_kernel * frame.offset } else { frame.offset })
}

fn dof_records(system: &System) -> Vec<DofRecord> {
    let reaches = system.reaches();
    let mean_reach = (reaches.iter().sum::<f64>() / reaches.len() as f64).max(MIN_REACH) as f32;
    let owners = system.owners().zip(0..);
    let record = |(robot, dof): (usize, usize)| {
        let [low, high] = system.range(dof).map(|end| end as f32);
        let reach = reaches[dof].max(MIN_REACH) as f32;
        // An arm's path is measured in joint space; a mobile body's turns count as far as they move it.
        let is_arm = system.robots[robot].kind == RobotKind::Arm;
        let weight = match system.dofs[dof].kind {
            _ if is_arm => 1.0,
            DofKind::Quaternion(_) => QUATERNION_SHARE * reach,
            _ => reach,
        };
        let period = if system.dofs[dof].kind == DofKind::Wrapping { std::f32::consts::TAU } else { 0.0 };
        // A joint that reaches twice as far also moves about twice as much of the arm.
        let influence = if is_arm { (reach / mean_reach).powi(2) } else { weight };
        DofRecord { low, high, weight, reach, period, robot: robot as u32, influence, unused: 0 }
    };
    owners.map(record).collect()
}
