//! The `inverse` kernel against forward kinematics in `f64`, and its shader against its twin.

use super::*;
use crate::model::{ANYWHERE, Extent, Orientation, Parameterization, Target};

const GOALS: usize = 12;
/// No multiple of the lanes or of a workgroup.
const SEEDS: usize = 21;

/// A pose, a position, a box with a free spin, or an orientation alone: one that the configuration `q` meets.
fn target_at(system: &System, robot: usize, q: &[f64], kind: usize) -> Target {
    let link = system.robots[robot].links.len() - 1;
    let pose = system.link_frame(robot, link).pose(&system.tree.poses(q));
    let point = Vec3::new(0.05, 0.02, 0.0);
    let near = Target { point, ..Target::near(link, apply(&pose, &point), 0.01) };
    let turned = |tolerance: [f64; 3]| {
        Some(Orientation {
            rotation: pose.rotation,
            tolerance: tolerance.into(),
            parameterization: Parameterization::RotationVector,
        })
    };
    let extent = Extent::Box { axes: pose.rotation, half: Vec3::new(0.2, 0.01, 0.05) };
    match kind % 4 {
        0 => Target { orientation: turned([0.02; 3]), ..near },
        1 => near,
        2 => Target { orientation: turned([0.02, 0.02, std::f64::consts::PI]), extent, ..near },
        _ => Target { orientation: turned([0.02; 3]), tolerance: ANYWHERE, ..near },
    }
}

#[test]
fn converged_attempts_meet_their_goals_and_the_twins_agree() {
    let (cpu, Some(gpu)) = (Cpu::new(), test_gpu()) else { return };
    for scene in scenes().into_iter().chain([chain(7, true)]) {
        let system = System::new(&scene.world, &scene.robots);
        let models = [model(&cpu, &system), model(gpu, &system)];
        let twins = [cpu.load(&models[0], &Deadline::NEVER).unwrap(), gpu.load(&models[1], &Deadline::NEVER).unwrap()];
        let dofs = system.dofs.len();
        let samples = samples(&models[0], &system, GOALS + SEEDS);
        let (solutions, seeds) = samples.split_at(GOALS * dofs);
        let seeds = Vec::from_iter(
            seeds.chunks(dofs).zip([0.0, 0.5].into_iter().cycle()).flat_map(|(q, gain)| [q, &[gain]].concat()),
        );
        let widen = |q: &[f32]| Vec::from_iter(q.iter().copied().map(f64::from));
        let robot_of = |goal: usize| goal / 4 % system.robots.len();
        let target = |(goal, q): (usize, &[f32])| target_at(&system, robot_of(goal), &widen(q), goal);
        let targets = Vec::from_iter(solutions.chunks(dofs).enumerate().map(target));
        let share = |goal: usize| if goal % 4 == 2 { 0.25 } else { 0.0 };
        let goal = |(goal, target)| models[0].pose_goal(&system, robot_of(goal), target, share(goal));
        let goals = Vec::from_iter(targets.iter().enumerate().map(goal));
        let inverse = Inverse { goals: &goals, seeds: &seeds, rest: &crate::geometry::single(&system.start()) };
        let outputs = twins.each_ref().map(|twin| twin.inverse(&inverse).unwrap());

        let mut alike = 0;
        for (goal, target) in targets.iter().enumerate() {
            let [ours, theirs] = outputs.each_ref().map(|output| Vec::from_iter(inverse.attempts(output, goal)));
            for attempts in [&ours, &theirs] {
                assert!(attempts.iter().any(Attempt::has_converged), "{target:?}: {attempts:?}");
                for attempt in attempts.iter().filter(|attempt| attempt.has_converged()) {
                    let own = &widen(attempt.q)[system.spans[robot_of(goal)].clone()];
                    assert_eq!(system.robots[robot_of(goal)].target_miss(std::slice::from_ref(target), own), None);
                    let clearance = twins[0].evaluate(attempt.q, 0.1).unwrap()[0].clearance;
                    assert!(attempt.is_clear == (clearance >= 0.0) || clearance.abs() < TOLERANCE);
                }
                assert!(attempts.iter().all(|attempt| attempt.has_converged() || !attempt.is_clear));
            }
            let is_alike = |(a, b): &(&Attempt, &Attempt)| a.q.iter().zip(b.q).all(|(a, b)| (a - b).abs() < 0.02);
            alike += ours.iter().zip(&theirs).filter(is_alike).count();
        }
        // Rounding decides where a few attempts go.
        assert!(alike >= GOALS * SEEDS * 9 / 10, "{alike} alike, with {dofs} degrees of freedom");
    }
}
