//! Variational dynamic programming: replaces stretches of a path by cheaper ones until no step violates a constraint.

use rand::RngExt;

use super::grasp::{Holding, move_with_fingers, project, worst_error};
use super::segment::{PathRules, Waypoint, cost};
use super::supports::Supports;
use super::surface::{Axes, Surface};
use crate::Result;
use crate::query::Random;

/// For submanifolds of 2, 3 and 4 dimensions: the maximum stations along the path, and the steps to each side of it.
const GRID_SIZES: [(usize, usize); 3] = [(40, 14), (20, 5), (14, 2)];
/// The probability that a whole-task path is retimed instead of displaced, and the stations for one and for two time
/// axes.
const RETIMING_PROBABILITY: f64 = 0.15;
const TIMING_STATIONS: [usize; 2] = [48, 22];
/// A replacement must lower the cost by more than this.
const MIN_COST_GAIN: f32 = 1e-3;
/// A window reaches at least this many waypoints to each side, where the path has them.
const MIN_WINDOW_REACH: f64 = 4.0;
/// A displacement is scaled by a random factor between this and 1, with large factors the more likely.
const MIN_DISPLACEMENT_FRACTION: f64 = 0.05;
/// The probability that a displacement of a whole-task path is projected to keep each station's supports.
const KEEP_SUPPORTS_PROBABILITY: f64 = 0.7;
/// To keep a grasp to first order, this fraction of a step is projected onto it, and then scaled back up.
const PROBE_FRACTION: f64 = 0.1;
const PROBE_FRACTION_INVERSE: f64 = 10.0;
/// The least tolerance of that projection, in metres.
const MIN_GRASP_TOLERANCE: f64 = 1e-6;
/// The number of displacement axes of a submanifold is drawn uniformly from this list.
const AXIS_COUNTS: [usize; 8] = [1, 1, 1, 2, 2, 2, 2, 3];
/// A try counts as progress if it brings the total fault below this fraction of the best so far.
const PROGRESS_FACTOR: f32 = 0.9;

pub(super) struct Path {
    /// The first is the start, and has no step.
    pub steps: Vec<Waypoint>,
}

impl Path {
    pub fn through(segment: &PathRules, waypoints: &[Vec<f64>]) -> Result<Self> {
        let mut steps = vec![Waypoint { q: waypoints[0].clone(), length: 0.0, fault: 0.0, is_proven: true }];
        steps.extend(segment.trace(&waypoints[0], &waypoints[1..])?);
        Ok(Self { steps })
    }

    pub fn waypoints(&self) -> Vec<Vec<f64>> {
        self.steps.iter().map(|waypoint| waypoint.q.clone()).collect()
    }

    fn fault(&self) -> f32 {
        self.steps.iter().map(|waypoint| waypoint.fault).sum()
    }

    /// Replaces the waypoints after index `first`, up to and including `last`, by `steps` if those cost less.
    fn replace_if_cheaper(&mut self, [first, last]: [usize; 2], steps: Vec<Waypoint>) {
        if cost(&steps) < cost(&self.steps[first + 1..=last]) - MIN_COST_GAIN {
            self.steps.splice(first + 1..=last, steps);
        }
    }

    /// A random range of waypoints around index `step`, of roughly log-uniform size.
    fn window(&self, step: usize, random: &mut Random) -> [usize; 2] {
        let mut reach = || (MIN_WINDOW_REACH * (self.steps.len() as f64).powf(random.random())) as usize;
        [step.saturating_sub(reach()), (step + reach()).min(self.steps.len() - 1)]
    }

    /// Tries the straight way across a random stretch.
    pub fn try_shortcut(&mut self, segment: &PathRules, random: &mut Random) -> Result<()> {
        let window @ [first, last] = self.window(random.random_range(1..self.steps.len()), random);
        self.replace_if_cheaper(window, segment.trace(&self.steps[first].q, &[self.steps[last].q.clone()])?);
        Ok(())
    }

    /// A random direction of displacement: for each of `stations`, the vector of one of its `reach` steps. Some
    /// directions move only a few joints, and some converge on one configuration. All keep any grasp to first order.
    fn direction(segment: &PathRules, stations: &[&[f64]], reach: usize, random: &mut Random) -> Vec<Vec<f64>> {
        let system = segment.system();
        let is_held = |dof: usize| segment.holdings.iter().any(|holding| system.spans[holding.object].contains(&dof));
        let dofs: Vec<usize> =
            (0..segment.movable.len()).filter(|&dof| segment.movable[dof] && !is_held(dof)).collect();
        let chosen = dofs[random.random_range(0..dofs.len())];
        // The probability that each other joint moves too. Its range overshoots 0 and 1, so that both "one joint" and
        // "all joints" are common.
        let share = 1.3 * random.random::<f64>() - 0.2;
        let size = MIN_DISPLACEMENT_FRACTION.powf(random.random::<f64>().powi(2));
        let attractor = system.random_configuration(random);
        let other = system.random_configuration(random);
        let converges = random.random::<bool>();
        let keeps_supports = segment.whole_task.is_some() && random.random_bool(KEEP_SUPPORTS_PROBABILITY);
        let moved: Vec<usize> =
            dofs.into_iter().filter(|&dof| dof == chosen || random.random::<f64>() < share).collect();
        let step = |q: &&[f64]| {
            let mut step = vec![0.0; q.len()];
            moved.iter().for_each(|&dof| {
                step[dof] = (attractor[dof] - if converges { q[dof] } else { other[dof] }) * size / reach as f64
            });
            if let Some(whole) = segment.whole_task.as_ref().filter(|_| keeps_supports) {
                let mut far = Vec::from_iter(q.iter().zip(&step).map(|(value, step)| value + reach as f64 * step));
                system.legalise(&mut far);
                whole.supports.project_onto(
                    &[&whole.supports.nearest(q, segment.looseness).0],
                    &mut far,
                    segment.looseness,
                );
                step = far.iter().zip(*q).map(|(far, value)| (far - value) / reach as f64).collect();
            } else if !segment.holdings.iter().all(Holding::is_exact) {
                let mut next: Vec<f64> =
                    q.iter().zip(&step).map(|(value, step)| value + PROBE_FRACTION * step).collect();
                move_with_fingers(system, segment.holdings, &mut next);
                let error = worst_error(system, segment.holdings, q);
                project(system, segment.holdings, &segment.movable, &mut next, error.max(MIN_GRASP_TOLERANCE), 1);
                step = (0..q.len())
                    .map(|dof| if is_held(dof) { 0.0 } else { PROBE_FRACTION_INVERSE * (next[dof] - q[dof]) })
                    .collect();
            }
            step
        };
        stations.iter().map(step).collect()
    }

    /// A grid in which the robots, and perhaps one object, keep their own time. Objects pass through their docks in it.
    fn retiming(supports: &Supports, mut stations: Vec<Vec<f64>>, random: &mut Random) -> Surface {
        let system = supports.system;
        let count = supports.objects.len();
        let robots = system.owners().enumerate().filter(|(_, owner)| system.robots[*owner].object.is_none());
        let mut groups = vec![Vec::from_iter(robots.map(|(dof, _)| dof))];
        groups.extend((count > 1).then(|| supports.span(random.random_range(0..count)).collect()));
        for object in 0..count {
            let dock = random.random_range(0..supports.docks[object].len());
            let away = |q: &Vec<f64>| supports.travel(object, q, &supports.docked(q, object, dock));
            let inner = 1..stations.len() - 1;
            if let Some(nearest) = stations[inner].iter_mut().min_by(|a, b| away(a).total_cmp(&away(b))) {
                *nearest = supports.docked(nearest, object, dock);
            }
        }
        Surface { stations, axes: Axes::Timing(groups) }
    }

    /// Searches a random submanifold around a stretch that holds a faulty step.
    fn perturb(&mut self, segment: &PathRules, random: &mut Random) -> Result<()> {
        let faulty: Vec<usize> = (1..self.steps.len()).filter(|&step| self.steps[step].fault > 0.0).collect();
        let mut window = self.window(faulty[random.random_range(0..faulty.len())], random);
        let count = AXIS_COUNTS[random.random_range(0..AXIS_COUNTS.len())];
        let (mut max_stations, reach) = GRID_SIZES[count - 1];
        let retimed = segment
            .whole_task
            .as_ref()
            .map(|whole| whole.supports)
            .filter(|_| random.random_bool(RETIMING_PROBABILITY));
        if let Some(supports) = retimed {
            max_stations = TIMING_STATIONS[usize::from(supports.objects.len() > 1)];
            window = if random.random() { [0, self.steps.len() - 1] } else { window };
        }
        let [first, last] = window;
        let gaps = (last - first).min(max_stations);
        let indices: Vec<usize> = (0..=gaps).map(|station| first + station * (last - first) / gaps).collect();
        let centres: Vec<&[f64]> = indices.iter().map(|&index| &self.steps[index].q[..]).collect();
        let stations = centres.iter().map(|q| q.to_vec()).collect();
        let surface = match retimed {
            Some(supports) => Self::retiming(supports, stations, random),
            None => {
                let steps = (0..count).map(|_| Self::direction(segment, &centres, reach, random)).collect();
                Surface { stations, axes: Axes::Ruled { steps, reach } }
            }
        };
        let width = surface.width();

        // Where the best path stays on the old one, the old steps are kept as they are.
        let mut last_kept: usize = first;
        let mut detour: Vec<Vec<f64>> = Vec::new();
        let mut steps: Vec<Waypoint> = Vec::new();
        let mut is_new = false;
        for (point, mut q) in segment.search(&surface)?.into_iter().skip(1) {
            let index = indices[point / width];
            if point != surface.on_path(point / width) || surface.stations[point / width] != self.steps[index].q {
                segment.tighten(&mut q);
                detour.push(q);
            } else if detour.is_empty() {
                steps.extend_from_slice(&self.steps[std::mem::replace(&mut last_kept, index) + 1..=index]);
            } else {
                detour.push(self.steps[index].q.clone());
                steps.extend(
                    segment
                        .trace(&self.steps[std::mem::replace(&mut last_kept, index)].q, &std::mem::take(&mut detour))?,
                );
                is_new = true;
            }
        }
        if is_new {
            self.replace_if_cheaper(window, steps);
        }
        Ok(())
    }

    /// Improves the path until it has no violation (true), or `max_stalled_tries` consecutive tries have gained little
    /// (false). With `prove`, the verifier must also accept every step.
    pub fn improve(
        &mut self,
        segment: &PathRules,
        max_stalled_tries: u32,
        prove: bool,
        random: &mut Random,
    ) -> Result<bool> {
        let mut best_fault = f32::INFINITY;
        let mut stalled_tries = 0;
        while stalled_tries < max_stalled_tries {
            segment.context.query.deadline.step()?;
            if self.fault() == 0.0 && (!prove || segment.prove(&mut self.steps)?) {
                return Ok(true);
            }
            self.perturb(segment, random)?;
            self.try_shortcut(segment, random)?;
            (best_fault, stalled_tries) = if self.fault() < PROGRESS_FACTOR * best_fault {
                (self.fault(), 0)
            } else {
                (best_fault, stalled_tries + 1)
            };
        }
        Ok(false)
    }
}
