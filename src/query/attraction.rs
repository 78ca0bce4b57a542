//! Control points and their workspace potentials (Barraquand and Latombe 1989, sections 3.3 and 3.4).

use std::sync::Arc;

use super::request::Query;
use super::stopwatch::Phase;
use crate::compute::grid::{CostMap, Seed, UNREACHED};
use crate::compute::motion::{Attraction, ControlPoint, Potentials};
use crate::fields::{Weighting, occupancy, skeleton_potential};
use crate::geometry::{Bitmap, Cell, Grid, Region, Sphere, Vec3, apply};
use crate::model::{Goal, RobotKind, System};
use crate::{Arbitration, Metric, Result};

/// Potentials only guide, so they start on a level of the pyramid with at most this many cells.
const MAX_GUIDE_CELLS: usize = 1 << 17;
/// A goal in a blocked cell is moved to a free one up to this many cells away.
const MAX_SEED_SHIFT_CELLS: i64 = 3;
/// Only this many of a robot's last links get control points.
const MAX_CONTROLLED_LINKS: usize = 4;
/// A control point is the centre of a covering sphere with at least this fraction of the link's largest radius.
const MIN_RADIUS_FRACTION: f64 = 0.85;
/// The inflation radius is reduced by this many cells: on the finest level of the pyramid, and on coarser ones.
const FINEST_INFLATION_SLACK: f64 = 0.9;
const COARSE_INFLATION_SLACK: f64 = 2.2;
/// The weights of the minimum, the maximum and the sum of the control points' potentials, for each arbitration.
const MIN_MAX_BLEND: [f32; 3] = [1.0, 0.1, 0.0];
const MAX_BLEND: [f32; 3] = [0.0, 1.0, 0.0];
const SUM_BLEND: [f32; 3] = [0.0, 0.0, 1.0];

/// The potential that attracts the system to `goals` or to its targets, and whether it proves that no path exists.
pub(crate) async fn attraction(
    query: &Query<'_>,
    grid: &Grid,
    excess: f64,
    goals: &[Vec<f64>],
    arbitration: Arbitration,
) -> Result<(Attraction, bool)> {
    let system = query.system;
    let kernels = query.kernels;
    let deadline = &query.deadline;
    let (points, depth) = control_points(system, excess, goals);
    let poses = system.tree.poses(&system.start());
    let starts: Vec<Vec3> = points.iter().map(|control| apply(&control.frame.pose(&poses), &control.point)).collect();
    let mobile = system.robots.iter().all(|robot| robot.kind != RobotKind::Arm);

    let potentials = async {
        let host = query.fields();
        let occupied = host.for_bitmap(grid, |kernels| occupancy(kernels, system.world, grid, deadline))?;
        let mut pyramid: Vec<(Grid, Bitmap)> = vec![(*grid, occupied.into_owned())];
        while let Some((grid, blocked)) = pyramid.last().filter(|(grid, _)| grid.dims.cells() > MAX_GUIDE_CELLS) {
            pyramid.push((grid.halved(), host.for_bitmap(grid, |kernels| kernels.halve(blocked, deadline))?));
        }
        loop {
            let (grid, occupied) = pyramid.pop().expect("the finest level ends the loop");
            // Inflation closes gaps that are narrower than the robot. A coarse level has already grown the obstacles,
            // so it is inflated less.
            let slack = if pyramid.is_empty() { FINEST_INFLATION_SLACK } else { COARSE_INFLATION_SLACK };
            let radius = (depth + system.world.margin) / grid.cell - slack;
            let blocked = host.for_bitmap(&grid, |kernels| kernels.inflate(&occupied, radius, deadline))?;
            let free = |point: &Vec3| grid.cell_at(point).filter(|&cell| !blocked.get(cell));
            let seeds: Vec<Vec<Cell>> = points.iter().map(|control| seeds(&grid, &blocked, &control.goals)).collect();
            // A passage counts as wide enough if the body can rotate in it.
            let turning_clearance =
                system.bodies.iter().map(|body| body.solid.nodes[0].radius - depth).fold(0.0, f64::max);
            let wanted = if mobile { system.world.clearance_for(system.robots[0], query.smooth) } else { 0.0 };
            let weighting =
                Weighting { clearance: if wanted > 0.0 { wanted + turning_clearance } else { 0.0 }, cost_weight: 0.0 };
            let whole = (&grid, Region::whole(grid.dims));
            let weights =
                weighting.weights(whole, radius.max(0.0) * grid.cell, &occupied, None, deadline)?.map(Arc::new);
            // A mobile body uses the skeleton potential, which keeps it far from obstacles. An arm's tip uses a plain
            // wavefront.
            let fields = if mobile && weights.is_none() && seeds.iter().all(|cells| cells.len() == 1) {
                // Every stage of this potential is read by the CPU.
                let goals = seeds.concat();
                host.for_bitmap(&grid, |host| {
                    skeleton_potential(host, &blocked, &goals, turning_clearance / grid.cell, deadline)
                })?
            } else {
                let wave = |cells: &Vec<Cell>| {
                    cells.iter().map(|&cell| Seed { cell: grid.dims.index(cell), cost: 0 }).collect()
                };
                kernels
                    .weighted_wavefront(
                        CostMap { blocked: &blocked, weights: weights.as_ref() },
                        Metric::Octile,
                        &seeds.iter().map(wave).collect::<Vec<Vec<Seed>>>(),
                        deadline,
                    )
                    .await?
            };
            let mut reaches_all_starts = true;
            let mut cut_off = false;
            for ((control, start), field) in points.iter().zip(&starts).zip(&fields).filter(|_| mobile) {
                let values = field.values()?;
                let reached = free(start).map(|cell| values[grid.dims.index(cell)] != UNREACHED);
                reaches_all_starts &= reached == Some(true);
                cut_off |= reached == Some(false) && control.goals.iter().all(|goal| free(goal).is_some());
            }
            if reaches_all_starts || pyramid.is_empty() {
                let blend = match arbitration {
                    Arbitration::MinMax => MIN_MAX_BLEND,
                    Arbitration::Auto if mobile && system.robots.len() == 1 => MIN_MAX_BLEND,
                    Arbitration::Auto | Arbitration::Max => MAX_BLEND,
                    Arbitration::Sum => SUM_BLEND,
                };
                let potentials = Arc::new(Potentials { grid, fields });
                return Ok((Attraction { points, potentials, blend }, cut_off && depth > grid.cell));
            }
        }
    };
    query.timed_async(Phase::Fields, potentials).await
}

/// For each goal, the nearest free cell within a few of it.
fn seeds(grid: &Grid, blocked: &Bitmap, goals: &[Vec3]) -> Vec<Cell> {
    let nearest =
        |goal: &Vec3| grid.cells_near(goal, MAX_SEED_SHIFT_CELLS).into_iter().find(|&cell| !blocked.get(cell));
    let mut cells: Vec<Cell> = goals.iter().filter_map(nearest).collect();
    cells.sort_unstable();
    cells.dedup();
    cells
}

/// The control points, and the least depth of any of them inside its body. They are a robot's targets, or else the two
/// ends of a mobile body, or the far end of each of an arm's last links.
fn control_points(system: &System, excess: f64, goals: &[Vec<f64>]) -> (Vec<ControlPoint>, f64) {
    let mut points = Vec::new();
    let mut depth = f64::INFINITY;
    let mut imposed = system.start();
    super::validity::impose_goals(system, 0, &mut imposed);
    let goals = if goals.is_empty() { std::slice::from_ref(&imposed) } else { goals };
    let placed: Vec<_> = goals.iter().map(|goal| system.tree.poses(goal)).collect();
    for (index, robot) in system.robots.iter().enumerate() {
        if let Goal::Targets(targets) = &robot.goal {
            let tightest = targets.iter().map(|target| target.tolerance).fold(f64::INFINITY, f64::min);
            points.extend(targets.iter().map(|target| ControlPoint {
                frame: system.link_frame(index, target.link),
                point: target.point,
                goals: vec![target.at],
                weight: tightest / target.tolerance,
            }));
            depth = -system.world.margin;
            continue;
        }
        for body in system
            .bodies
            .iter()
            .rev()
            .filter(|body| body.robot == index && body.frame.joint.is_some())
            .take(MAX_CONTROLLED_LINKS)
        {
            let cover = body.solid.cover(excess);
            let leaves = || cover.iter().filter(|sphere| sphere.size == 1);
            let thickest = leaves().map(|sphere| sphere.radius).fold(0.0, f64::max);
            let farthest = |from: Vec3| {
                let away = |sphere: &&Sphere| (sphere.centre - from).norm();
                *leaves()
                    .filter(|sphere| sphere.radius >= MIN_RADIUS_FRACTION * thickest)
                    .max_by(|a, b| away(a).total_cmp(&away(b)))
                    .unwrap_or(&cover[0])
            };
            let tip = farthest(Vec3::zeros());
            let tail = Some(farthest(tip.centre))
                .filter(|tail| matches!(robot.kind, RobotKind::Rigid | RobotKind::Car(_)) && *tail != tip);
            for sphere in std::iter::once(tip).chain(tail) {
                let mut goals: Vec<Vec3> =
                    placed.iter().map(|poses| apply(&body.frame.pose(poses), &sphere.centre)).collect();
                goals.dedup();
                points.push(ControlPoint { frame: body.frame, point: sphere.centre, goals, weight: 1.0 });
                depth = depth.min(sphere.radius - body.solid.excess(excess));
            }
        }
    }
    (points, if depth.is_finite() { depth } else { 0.0 })
}
