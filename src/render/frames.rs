//! Every part's pose at evenly spaced times.

use super::colour::{self, Colour, GLASS, MOVER};
use super::highlight::Highlight;
use super::motion::{Motion, link_poses};
use super::{bodies, tessellate};
use crate::geometry::{Mesh, Solid, Transform};
use crate::model::World;

/// The number of frames is `MAX_POSES` divided by the number of links, clamped between `MIN_FRAMES` and
/// `MAX_FRAMES`.
const MAX_FRAMES: usize = 600;
const MIN_FRAMES: usize = 60;
const MAX_POSES: usize = 400_000;

/// A link, or an obstacle that moves.
pub(super) struct Part<'a> {
    /// The name that the verifier's messages use.
    pub name: String,
    pub solid: &'a Solid,
    pub colour: Colour,
    /// Whether the part is a robot whose heading a planar view shows.
    pub has_heading: bool,
    pub poses: Vec<Transform>,
}

pub(super) struct Frames<'a> {
    pub times: Vec<f64>,
    pub parts: Vec<Part<'a>>,
    pub highlight: Highlight<'a>,
}

/// A body of a spatial scene. Static scenery has no poses.
pub(super) struct Model<'a> {
    pub name: &'a str,
    pub mesh: Mesh,
    pub colour: Colour,
    pub poses: &'a [Transform],
}

impl<'a> Frames<'a> {
    pub fn of(robots: &[Motion<'a>], movers: &[Motion<'a>], highlight: Highlight<'a>) -> Self {
        let end = robots.iter().map(Motion::duration).fold(0.0, f64::max);
        let links: usize = robots.iter().chain(movers).map(|motion| motion.robot.links.len()).sum();
        let frames = if end > 0.0 { (MAX_POSES / links.max(1)).clamp(MIN_FRAMES, MAX_FRAMES) } else { 0 };
        let times = Vec::from_iter((0..=frames).map(|frame| end * frame as f64 / frames.max(1) as f64));
        let colours = (0..robots.len()).map(|index| colour::of_robot(index, robots.len()));
        let mut parts: Vec<Part> = Vec::new();
        for (motion, colours) in movers.iter().map(|mover| (mover, [MOVER; 3])).chain(robots.iter().zip(colours)) {
            let robot = motion.robot;
            let has_heading = bodies::has_heading(robot) && !movers.iter().any(|mover| std::ptr::eq(mover, motion));
            let frames = Vec::from_iter(times.iter().map(|&time| link_poses(robot, &motion.when(time))));
            let mut add = |frames: &[Vec<Transform>], colour: Colour, is_highlighted: bool| {
                parts.extend(robot.links.iter().enumerate().filter_map(|(index, link)| {
                    Some(Part {
                        name: robot.body_name(index),
                        solid: link.solid.as_ref()?,
                        colour: Highlight::colour(is_highlighted && highlight.names_link(robot, index), colour),
                        has_heading,
                        poses: frames.iter().map(|poses| poses[index]).collect(),
                    })
                }));
            };
            // A robot never reaches an invalid goal, so a second copy of the robot is shown there.
            let is_there = |goal: &Vec<f64>| highlight.at_goal && goal.iter().all(|value| value.is_finite());
            match motion.goals().into_iter().next().filter(|goal| is_there(goal) && *goal != robot.start) {
                Some(goal) => {
                    add(&frames, colours[0], false);
                    add(&[link_poses(robot, &goal)], colours[2], true);
                }
                None => add(&frames, colours[if robots.len() > 1 { 2 } else { 0 }], true),
            }
        }
        Self { times, parts, highlight }
    }

    pub fn models(&'a self, world: &'a World) -> Vec<Model<'a>> {
        let parts = self.parts.iter().map(|Part { name, solid, colour, poses, .. }| Model {
            name,
            mesh: tessellate::solid(solid),
            colour: *colour,
            poses,
        });
        let obstacles =
            world.visible_obstacles().map(|obstacle| (obstacle.name.as_str(), tessellate::solid(&obstacle.solid)));
        let scenery = obstacles.chain(world.map.as_deref().map(|map| ("the map", tessellate::voxels(map))));
        let colour = |name: &str| Highlight::colour(self.highlight.names(name), GLASS);
        let scenery = scenery.map(|(name, mesh)| Model { name, mesh, colour: colour(name), poses: &[] });
        parts.chain(scenery).filter(|model| !model.mesh.triangles.is_empty()).collect()
    }
}

impl Model<'_> {
    pub fn corners(&self) -> Vec<[f32; 3]> {
        self.mesh.vertices.iter().map(|vertex| vertex.cast::<f32>().into()).collect()
    }

    pub fn places(&self) -> Vec<[f32; 3]> {
        self.poses.iter().map(|pose| pose.translation.vector.cast::<f32>().into()).collect()
    }

    /// The orientations as quaternions (x, y, z, w), each with the sign that puts it nearest the one before.
    pub fn orientations(&self) -> Vec<[f32; 4]> {
        let mut before = nalgebra::Vector4::w();
        let orientation = |pose: &Transform| {
            let own = nalgebra::UnitQuaternion::from_rotation_matrix(&pose.rotation).coords.normalize();
            before = if own.dot(&before) < 0.0 { -own } else { own };
            before.cast::<f32>().into()
        };
        self.poses.iter().map(orientation).collect()
    }
}
