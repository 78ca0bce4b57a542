//! Variational dynamic programming: replaces stretches of a path by cheaper ones until no step violates a constraint.

use rand::RngExt;

use super::grasp::{Holding, carry, project, worst_error};
use super::segment::{Segment, Waypoint, cost};
use super::supports::Supports;
use super::surface::{Axes, Surface};
use crate::Result;
use crate::query::Random;

/// For submanifolds of 2, 3 and 4 dimensions: the maximum stations along the path, and the steps to each side of it.
const GRIDS: [(usize, usize); 3] = [(40, 14), (20, 5), (14, 2)];
/// The probability that a whole-task path is retimed instead of displaced, and the stations for one and for two time
/// axes.
const RETIMING: f64 = 0.15;
const TIMING_STATIONS: [usize; 2] = [48, 22];

pub(super) struct Path {
    /// The first is the start, and has no step.
    pub marks: Vec<Waypoint>,
}

impl Path {
    pub fn through(segment: &Segment, waypoints: &[Vec<f64>]) -> Result<Self> {
        let mut marks = vec![Waypoint { q: waypoints[0].clone(), length: 0.0, fault: 0.0, is_proven: true }];
        marks.extend(segment.trace(&waypoints[0], &waypoints[1..])?);
        Ok(Self { marks })
    }

    pub fn waypoints(&self) -> Vec<Vec<f64>> {
        self.marks.iter().map(|mark| mark.q.clone()).collect()
    }

    fn fault(&self) -> f32 {
        self.marks.iter().map(|mark| mark.fault).sum()
    }

    /// Replaces the waypoints after index `first`, up to and including `last`, by `marks` if those cost less.
    fn offer(&mut self, [first, last]: [usize; 2], marks: Vec<Waypoint>) {
        if cost(&marks) < cost(&self.marks[first + 1..=last]) - 1e-3 {
            self.marks.splice(first + 1..=last, marks);
        }
    }

    /// A random range of waypoints around index `step`, of roughly log-uniform size.
    fn window(&self, step: usize, random: &mut Random) -> [usize; 2] {
        let mut reach = || (4.0 * (self.marks.len() as f64).powf(random.random())) as usize;
        [step.saturating_sub(reach()), (step + reach()).min(self.marks.len() - 1)]
    }

    /// Tries the straight way across a random stretch.
    pub fn try_shortcut(&mut self, segment: &Segment, random: &mut Random) -> Result<()> {
        let window @ [first, last] = self.window(random.random_range(1..self.marks.len()), random);
        self.offer(window, segment.trace(&self.marks[first].q, &[self.marks[last].q.clone()])?);
        Ok(())
    }

    /// A random direction of displacement: for each of `stations`, the vector of one of its `reach` steps. Some
    /// directions move only a few joints, and some converge on one configuration. All keep any grasp to first order.
    fn direction(segment: &Segment, stations: &[&[f64]], reach: usize, random: &mut Random) -> Vec<Vec<f64>> {
        let system = segment.system();
        let is_held = |dof: usize| segment.holdings.iter().any(|holding| system.spans[holding.object].contains(&dof));
        let dofs: Vec<usize> =
            (0..segment.movable.len()).filter(|&dof| segment.movable[dof] && !is_held(dof)).collect();
        let chosen = dofs[random.random_range(0..dofs.len())];
        let share = 1.3 * random.random::<f64>() - 0.2;
        let size = 0.05f64.powf(random.random::<f64>().powi(2));
        let hub = system.random_configuration(random);
        let other = system.random_configuration(random);
        let closes_in = random.random::<bool>();
        let keeps_supports = segment.undecided.is_some() && random.random_bool(0.7);
        let moved: Vec<usize> =
            dofs.into_iter().filter(|&dof| dof == chosen || random.random::<f64>() < share).collect();
        let step = |q: &&[f64]| {
            let mut step = vec![0.0; q.len()];
            moved.iter().for_each(|&dof| {
                step[dof] = (hub[dof] - if closes_in { q[dof] } else { other[dof] }) * size / reach as f64
            });
            if let Some(whole) = segment.undecided.as_ref().filter(|_| keeps_supports) {
                let mut far = Vec::from_iter(q.iter().zip(&step).map(|(value, step)| value + reach as f64 * step));
                system.legalise(&mut far);
                whole.supports.pull(&[&whole.supports.nearest(q, segment.looseness).0], &mut far, segment.looseness);
                step = far.iter().zip(*q).map(|(far, value)| (far - value) / reach as f64).collect();
            } else if !segment.holdings.iter().all(Holding::is_exact) {
                let mut next: Vec<f64> = q.iter().zip(&step).map(|(value, step)| value + 0.1 * step).collect();
                carry(system, segment.holdings, &mut next);
                let error = worst_error(system, segment.holdings, q);
                project(system, segment.holdings, &segment.movable, &mut next, error.max(1e-6), 1);
                step = (0..q.len()).map(|dof| if is_held(dof) { 0.0 } else { 10.0 * (next[dof] - q[dof]) }).collect();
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
    fn perturb(&mut self, segment: &Segment, random: &mut Random) -> Result<()> {
        let faulty: Vec<usize> = (1..self.marks.len()).filter(|&step| self.marks[step].fault > 0.0).collect();
        let mut window = self.window(faulty[random.random_range(0..faulty.len())], random);
        let count = [1, 1, 1, 2, 2, 2, 2, 3][random.random_range(0..8)];
        let (mut most, reach) = GRIDS[count - 1];
        let retimed = segment.undecided.as_ref().map(|whole| whole.supports).filter(|_| random.random_bool(RETIMING));
        if let Some(supports) = retimed {
            most = TIMING_STATIONS[usize::from(supports.objects.len() > 1)];
            window = if random.random() { [0, self.marks.len() - 1] } else { window };
        }
        let [first, last] = window;
        let gaps = (last - first).min(most);
        let indices: Vec<usize> = (0..=gaps).map(|station| first + station * (last - first) / gaps).collect();
        let centres: Vec<&[f64]> = indices.iter().map(|&index| &self.marks[index].q[..]).collect();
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
        let mut left: usize = first;
        let mut detour: Vec<Vec<f64>> = Vec::new();
        let mut marks: Vec<Waypoint> = Vec::new();
        let mut is_new = false;
        for (point, mut q) in segment.search(&surface)?.into_iter().skip(1) {
            let index = indices[point / width];
            if point != surface.on_path(point / width) || surface.stations[point / width] != self.marks[index].q {
                segment.tighten(&mut q);
                detour.push(q);
            } else if detour.is_empty() {
                marks.extend_from_slice(&self.marks[std::mem::replace(&mut left, index) + 1..=index]);
            } else {
                detour.push(self.marks[index].q.clone());
                marks.extend(
                    segment.trace(&self.marks[std::mem::replace(&mut left, index)].q, &std::mem::take(&mut detour))?,
                );
                is_new = true;
            }
        }
        if is_new {
            self.offer(window, marks);
        }
        Ok(())
    }

    /// Improves the path until it has no violation (true), or `max_stalled_tries` consecutive tries have gained little
    /// (false). With `prove`, the verifier must also accept every step.
    pub fn improve(
        &mut self,
        segment: &Segment,
        max_stalled_tries: u32,
        prove: bool,
        random: &mut Random,
    ) -> Result<bool> {
        let mut least = f32::INFINITY;
        let mut idle = 0;
        while idle < max_stalled_tries {
            segment.context.query.deadline.check()?;
            if self.fault() == 0.0 && (!prove || segment.prove(&mut self.marks)?) {
                return Ok(true);
            }
            self.perturb(segment, random)?;
            self.try_shortcut(segment, random)?;
            (least, idle) = if self.fault() < 0.9 * least { (self.fault(), 0) } else { (least, idle + 1) };
        }
        Ok(false)
    }
}
