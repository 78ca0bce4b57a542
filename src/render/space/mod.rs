//! An orthographic view of a spatial scene. The bodies are a bitmap, so that a picture's size does
//! not grow with their triangles; the floor lies under it, and the traces and marks over it.

mod camera;
mod raster;

use super::canvas::{Canvas, paint, pen};
use super::colour::{self, ALARM, CONTOUR, Colour, FLOOR, GLASS, MOVER};
use super::highlight::Highlight;
use super::motion::{self, Motion};
use super::world::enclose;
use super::{robots, tessellate};
use crate::Result;
use crate::geometry::{Mesh, Transform, Vec3, apply};
use crate::model::{Bounds, RobotKind, World};
use raster::{Finish, Piece, Raster};

/// What is blended into the picture as one surface.
struct Body<'a> {
    pieces: Vec<Piece<'a>>,
    colour: Colour,
    finish: Finish,
}

impl Body<'_> {
    fn points(&self) -> impl Iterator<Item = Vec3> {
        let points = self.pieces.iter().flat_map(|(mesh, pose)| mesh.vertices.iter().map(|at| apply(pose, at)));
        points.filter(robots::is_finite)
    }
}

pub(super) fn draw(
    world: &World,
    motions: &[Motion],
    movers: &[Motion],
    title: &str,
    highlight: Highlight,
) -> Result<Canvas> {
    let visible = Vec::from_iter(world.visible_obstacles());
    let solids = visible.iter().map(|obstacle| tessellate::solid(&obstacle.solid));
    let meshes = Vec::from_iter(solids.chain(world.map.as_deref().map(tessellate::voxels)));
    // With many meshes, each must be transparent enough to show the others. A single mesh can be more opaque.
    let finish = Finish::Translucent(if meshes.len() == 1 { 0.7 } else { 0.36 });
    let is_named = |index: usize| visible.get(index).is_some_and(|obstacle| highlight.names(&obstacle.name));
    let mut obstacles = Vec::from_iter(meshes.iter().enumerate().map(|(index, mesh)| Body {
        pieces: vec![(mesh, Transform::identity())],
        colour: Highlight::colour(is_named(index), GLASS),
        finish,
    }));

    let links = |motion: &Motion| -> Vec<Mesh> {
        motion.robot.links.iter().map(|link| link.solid.as_deref().map(tessellate::solid).unwrap_or_default()).collect()
    };
    let moving = Vec::from_iter(movers.iter().map(links));
    obstacles.extend(movers.iter().zip(&moving).flat_map(|(motion, links)| poses(motion, links, &[MOVER; 3])));
    let links = Vec::from_iter(motions.iter().map(links));
    let poses = |(index, motion): (usize, _)| poses(motion, &links[index], &colour::of_robot(index, motions.len()));
    let mut poses = Vec::from_iter(motions.iter().enumerate().flat_map(poses));
    let actors = motions.iter().zip(&links).chain(movers.iter().zip(&moving));
    let offenders =
        actors.flat_map(|(motion, links)| highlight.links(motion).into_iter().map(|(link, at)| (&links[link], at)));
    poses.push(Body { pieces: offenders.collect(), colour: ALARM, finish: Finish::Opaque });
    let traces = Vec::from_iter(motions.iter().flat_map(Motion::traces));

    let marks = motions.iter().flat_map(Motion::extent).filter(robots::is_finite);
    let action = enclose(poses.iter().flat_map(Body::points).chain(marks));
    let scenery = enclose(obstacles.iter().flat_map(Body::points));
    let stage = world.bounds.unwrap_or_else(|| stage(action, scenery));
    let between = action.zip(scenery).map(|(from, to)| to[0] + to[1] - from[0] - from[1]);
    let approach = between.and_then(|way| way.xy().push(0.0).try_normalize(1e-9)).unwrap_or_default();
    let [low, high] = stage.corners();
    let [scenery, actors] =
        [&obstacles, &poses].map(|bodies| Vec::from_iter(bodies.iter().flat_map(|body| body.pieces.iter().copied())));
    let turn = camera::choose([low, high], approach, &scenery, &actors, &traces);

    let corners: [Vec3; 8] = std::array::from_fn(|bits| {
        apply(&stage.pose, &Vec3::from_fn(|axis, _| if bits >> axis & 1 == 1 { stage.size[axis] } else { 0.0 }))
    });
    let outline = &corners[..if world.bounds.is_some() { 8 } else { 4 }];
    let contents = obstacles.iter().chain(&poses).flat_map(Body::points).chain(motions.iter().flat_map(Motion::extent));
    let shown =
        contents.filter(robots::is_finite).map(|point| point.sup(&low).inf(&high)).chain(outline.iter().copied());
    let mut canvas = Canvas::facing(turn, enclose(shown.map(|point| turn * point)).unwrap_or([low, high]));
    canvas.title(title);
    canvas.group("id=\"floor\"", |canvas| {
        floor(canvas, &stage, outline);
        motions.iter().for_each(|motion| plumb_lines(canvas, motion, low.z));
    });
    canvas.group("id=\"bodies\"", |canvas| bodies(canvas, obstacles.iter().chain(&poses).collect()))?;
    robots::annotate(&mut canvas, motions);
    Ok(canvas)
}

/// A robot at its start and its end, and translucent copies of it in between and at any goals that it did not reach.
fn poses<'a>(motion: &Motion, links: &'a [Mesh], colours: &[Colour; 3]) -> Vec<Body<'a>> {
    let robot = motion.robot;
    let body = |q: &[f64], share: f64, finish: Finish| {
        let pieces = links.iter().zip(motion::link_poses(robot, q)).collect();
        Body { pieces, colour: colour::ramp(colours, share), finish }
    };
    let mut bodies = vec![body(&robot.start, 0.0, Finish::Opaque)];
    let Some(last) = motion.samples.last() else {
        bodies.extend(motion.goals().iter().take(8).map(|goal| body(goal, 1.0, Finish::Translucent(0.45))));
        return bodies;
    };
    bodies.push(body(last, 1.0, Finish::Opaque));
    let most = if robot.kind == RobotKind::Arm { 5.0 } else { 24.0 };
    let count = (motion.travel() / robots::longest_side(robot)).ceil().clamp(0.0, most) as usize;
    let shares = (1..count).map(|index| index as f64 / count as f64);
    bodies.extend(shares.map(|share| body(&motion.at(share), share, Finish::Translucent(0.2))));
    bodies
}

/// For a world with no bounds: a box around the `action`, and the part of the `scenery` that is near it.
fn stage(action: Option<[Vec3; 2]>, scenery: Option<[Vec3; 2]>) -> Bounds {
    let [low, high] = action.or(scenery).unwrap_or_default();
    let size = if low == high { 1.0 } else { (high - low).max() };
    let [least, most] = scenery.unwrap_or([low, high]);
    let low = low.inf(&least).sup(&low.add_scalar(-size));
    let high = high.sup(&most).inf(&high.add_scalar(size));
    let border = Vec3::new(0.04, 0.04, 0.0) * size;
    Bounds::between(low - border, high + border)
}

/// Draws the floor of the box `stage`, with grid lines at a round spacing, and the box's edges between the given
/// `corners`.
fn floor(canvas: &mut Canvas, stage: &Bounds, corners: &[Vec3]) {
    canvas.path(&(canvas.line([0, 1, 3, 2].map(|index| corners[index])) + "Z"), &paint(FLOOR, FLOOR, 1.0));
    let spacing = 10f64.powf((stage.size.xy().max() / 4.0).log10().floor());
    let rules = [0, 1].into_iter().flat_map(|axis| {
        let starts = (1..(stage.size[axis] / spacing).ceil().min(64.0) as usize).map(move |k| k as f64 * spacing);
        starts.map(move |at| [Vec3::ith(axis, at), Vec3::ith(axis, at) + Vec3::ith(1 - axis, stage.size[1 - axis])])
    });
    let rules: String = rules.map(|ends| canvas.line(ends.map(|end| apply(&stage.pose, &end)))).collect();
    canvas.path(&rules, &pen(CONTOUR.towards(FLOOR, 0.8), 1.0));
    let edges = (0..corners.len()).flat_map(|from| [1, 2, 4].map(|bit| [from, from | bit]));
    let edges = edges.filter(|&[from, to]| from != to && to < corners.len());
    let edges: String = edges.map(|ends| canvas.line(ends.map(|end| corners[end]))).collect();
    canvas.path(&edges, &pen(CONTOUR.towards(FLOOR, 0.4), 1.0));
}

/// Draws dashed vertical lines to the floor from an arm's base, or from a mobile body's start and end, because the view
/// alone does not show their height.
fn plumb_lines(canvas: &mut Canvas, motion: &Motion, floor: f64) {
    let robot = motion.robot;
    let tops = match robot.kind {
        RobotKind::Arm => Vec::from_iter(robot.tree.poses(&robot.start).first().map(|pose| pose.translation.vector)),
        _ => motion::place(robot, &motion.tips, &robot.start).chain(motion.destinations.iter().copied()).collect(),
    };
    for top in tops.into_iter().filter(robots::is_finite) {
        let foot = top.xy().push(floor);
        canvas.path(&canvas.line([top, foot]), &(pen(CONTOUR, 1.5) + " stroke-dasharray=\"2 6\""));
        canvas.path(&canvas.circle(&foot, 2.5), &paint(CONTOUR, CONTOUR, 1.0));
    }
}

/// Draws at twice the size and averages, which smooths the edges.
fn bodies(canvas: &mut Canvas, mut bodies: Vec<&Body>) -> Result<()> {
    let project = |point: &Vec3| canvas.project(point) * 2.0;
    bodies.sort_by_cached_key(|body| {
        let [low, high] = enclose(body.points()).unwrap_or_default();
        // Of two opaque bodies in one place, the first shows.
        let is_opaque = matches!(body.finish, Finish::Opaque);
        (!is_opaque, !(is_opaque && body.colour.0 == ALARM.0), -project(&((low + high) / 2.0)).z as i64)
    });
    let mut raster = Raster::new(canvas.size.map(|side| 2 * side));
    for body in bodies {
        raster.draw(&body.pieces, &project, body.colour, body.finish);
    }
    canvas.cover(|x, y| raster.averaged(x, y))
}
