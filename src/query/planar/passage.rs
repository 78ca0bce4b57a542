//! Finds a collision-free motion of a planar body that may slide and turn freely, or proves that there is none.
//!
//! The cheapest channel through the cell decomposition may have stretches of mixed cells. Each is settled in a window
//! about it: an elastic band tries to get through, and failing that the cells are refined, until the stretch is passed
//! or the window is closed. A closed window stays closed, so the next search takes another way.

use rustc_hash::{FxHashMap, FxHashSet};

use super::band::Band;
use super::cells::{CellId, Cells, Class};
use super::channel::{ChannelSearch, Request};
use super::costs::Costs;
use super::ends::{End, GoalRegion, WEDGED};
use super::floor::{Floor, Pose};
use super::guide::Guide;
use crate::Result;
use crate::geometry::Vec2;
use crate::model::{Goal, RobotKind, System};
use crate::query::outcome::{Outcome, Stop};
use crate::query::request::Query;
use crate::verify::Route;

/// The least clearance that is sought, as a fraction of the spare width. A body in the middle of the passage has half.
const LEAST_OF_SPARE: f64 = 0.4;
/// The heuristic's weight in weighted A*. The band makes up for what that costs in length.
const HEURISTIC_WEIGHT: f64 = 1.08;
/// A window reaches this many root cells beyond its stretch, and one more for each `ROUNDS_PER_GROWTH` searches that
/// have ended in a closed window.
const WINDOW_BORDER: i64 = 3;
const ROUNDS_PER_GROWTH: i64 = 4;
/// Where the inscribed disc itself seems to collide, the cells are refined this many times before a band is tried.
const REFINEMENTS_BEFORE_BAND: u32 = 2;
/// A stretch that is not settled in this many rounds is postponed, in case another way is easier. A metre through it then
/// costs `POSTPONED_RATE` more. Both grow each time, so that every stretch is settled in the end.
const ROUNDS_AT_A_TIME: u32 = 12;
const POSTPONED_RATE: f64 = 10.0;
/// A hub that strays from a straight line by less than this, in metres, is taken to keep to it.
const NO_SAG: f64 = 1e-9;
/// A step that the verifier refuses as a straight motion of the body's origin is halved at most this many times.
const MAX_HALVINGS: u32 = 8;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    match system.robots[..] {
        [robot] if robot.kind != RobotKind::Arm && !system.world.spatial => match &robot.goal {
            Goal::Configurations(goals) if goals.iter().all(|goal| goal[..2].iter().all(Option::is_some)) => None,
            _ => Some("it needs a goal that gives x and y".into()),
        },
        _ => Some("it moves one mobile body in the plane".into()),
    }
}

/// A collision-free motion from the start to a goal.
pub(crate) struct Passage<'a> {
    /// The motion between the leads of the two ends.
    pub band: Band<'a>,
    floor: &'a Floor<'a>,
    /// From the start to the band, and from the goal to the band.
    leads: [Route; 2],
}

impl Passage<'_> {
    /// The motion as configurations, from the start to the goal.
    pub fn route(&self, query: &Query) -> Result<Route> {
        let [first, last] = &self.leads;
        let mut route = first.clone();
        let poses = self.band.poses();
        for step in poses.windows(2) {
            self.append_step(query, [step[0], step[1]], MAX_HALVINGS, &mut route)?;
        }
        // The lead has the band's last pose without its rounding.
        route.pop();
        if route.is_empty() {
            route.push(first[0].clone());
        }
        last.iter().rev().for_each(|q| query.system.continue_to(&mut route, q));
        Ok(route)
    }

    /// The configurations from the start to the band, and from the goal to the band.
    pub fn leads(&self) -> &[Route; 2] {
        &self.leads
    }

    /// Between two poses the hub moves straight, and between two configurations the origin does. So a step that turns
    /// is halved until the difference does not matter.
    fn append_step(&self, query: &Query, [from, to]: [Pose; 2], halvings: u32, route: &mut Route) -> Result<()> {
        let floor = self.floor;
        let turn = (to.heading - from.heading).abs();
        let sag = floor.footprint.hub.norm() * turn * turn / 8.0;
        let middle = from.lerp(&to, 0.5);
        let measured = |pose: Pose| (pose, floor.clearance(&pose, floor.spare));
        let is_close = sag < NO_SAG || sag < floor.spare && floor.is_clear([from, to].map(measured), sag);
        if halvings > 0 && (!is_close || turn > std::f64::consts::FRAC_PI_2) {
            self.append_step(query, [from, middle], halvings - 1, route)?;
            return self.append_step(query, [middle, to], halvings - 1, route);
        }
        query.system.continue_to(route, &floor.configuration(&to));
        query.deadline.step()
    }
}

/// A passage from `start` to one of `goals`, or else to the nearest place within the robot's tolerance of a goal.
///
/// It stops with `no_path` only if no passage leaves the floor's spare width.
pub(crate) fn find_passage<'a>(
    query: &Query,
    costs: Costs<'a>,
    guide: &Guide,
    start: &[f64],
    goals: &[Vec<f64>],
) -> Outcome<Passage<'a>> {
    let floor = costs.floor;
    let start = End::at(query, floor, start, true)?;
    let mut goals = goals.iter().map(|goal| End::at(query, floor, goal, false)).collect::<Result<Vec<_>>>()?;
    let best_goal = goals.iter().map(|goal| goal.clearance).fold(f64::MIN, f64::max);
    let regions = GoalRegion::all_of(query);
    let tightest = start.clearance.min(if regions.is_empty() { best_goal } else { f64::INFINITY });
    if tightest < WEDGED {
        return Err(Stop::gave_up("the start or the goal touches obstacles, and no small move frees it"));
    }
    let least = LEAST_OF_SPARE * floor.spare.min(2.0 * tightest);
    goals.retain(|goal| goal.clearance > least);

    let cells = Cells::new(costs, &start.pose, least)?;
    let mut finder = Finder {
        query,
        cells,
        search: ChannelSearch::default(),
        passed: FxHashMap::default(),
        failures: 0,
        postponed: FxHashMap::default(),
    };
    let mut found = finder.find(guide, &start, &goals, regions.is_empty())?;
    for samples in [GoalRegion::lattice, GoalRegion::rim] {
        if found.is_none() && !regions.is_empty() {
            goals.clear();
            for region in &regions {
                goals.extend(region.ends(query, floor, &samples(region, floor), least)?);
            }
            found = finder.find(guide, &start, &goals, false)?;
        }
    }
    if let Some((poses, goal)) = found {
        let ends = [start, goals.swap_remove(goal)].map(|end| end.split_lead(floor));
        let [(first_lead, first), (last_lead, mut last)] = ends;
        last.reverse();
        let poses = [first, poses, last].concat();
        let at_the_ends = [poses[0], poses[poses.len() - 1]].map(|pose| floor.clearance(&pose, floor.spare));
        let least = finder.cells.free_clearance().min(at_the_ends[0].min(at_the_ends[1]) / 2.0) / 2.0;
        return Ok(Passage {
            band: Band::new(costs, &poses, least).known_clear(),
            floor,
            leads: [first_lead, last_lead],
        });
    }
    let cells = &finder.cells;
    let is_near_goal = |id| regions.iter().any(|region| region.is_near(floor, &cells.centre(id).at, cells.root_side));
    // A body that can get into a region from outside must cross its rim. If it turns, the rim was tried at one heading only.
    if floor.turns() && finder.search.reached().any(is_near_goal) {
        return Err(Stop::gave_up(
            "the robot can get near the goal, but to none of the poses that were tried within its tolerance",
        ));
    }
    Err(Stop::no_path(format!(
        "no passage between the start and the goal leaves the robot {} m to spare",
        round(floor.spare)
    )))
}

/// `metres` to the micrometre, for a message.
fn round(metres: f64) -> f64 {
    (metres * 1e6).round() / 1e6
}

/// An end of a stretch: the start, the goal, or the centre of a free cell.
#[derive(Clone, Copy)]
struct Anchor {
    pose: Pose,
    /// Whether every heading is free there.
    may_turn: bool,
}

struct Finder<'a, 'q> {
    query: &'q Query<'q>,
    cells: Cells<'a>,
    search: ChannelSearch,
    /// The motions through the stretches that have been passed, by the bits of their anchors' poses.
    passed: FxHashMap<[[u64; 3]; 2], Vec<Pose>>,
    /// How many channels have ended in a closed window.
    failures: i64,
    /// How often a stretch through each root cell was left unsettled.
    postponed: FxHashMap<[i64; 2], u32>,
}

impl Finder<'_, '_> {
    /// The poses of a collision-free motion, and the index of the goal that it ends at. If `trusts_guide`, a start that
    /// the guide's wave rules out is not searched from.
    fn find(
        &mut self,
        guide: &Guide,
        start: &End,
        goals: &[End],
        trusts_guide: bool,
    ) -> Outcome<Option<(Vec<Pose>, usize)>> {
        let heuristic = guide.heuristic(self.query, 0, goals.iter().map(|goal| goal.pose.at))?;
        if trusts_guide && heuristic.rules_out(&start.pose.at) {
            return Ok(None);
        }
        // Where the wave has not been, the search goes last.
        let unreached = heuristic.distance(&start.pose.at).map(|distance| HEURISTIC_WEIGHT * distance);
        let first_goal = goals.first().unwrap_or(start).pose.at;
        let estimate = |hub: &Vec2| match heuristic.distance(hub) {
            Some(distance) => HEURISTIC_WEIGHT * distance,
            None => unreached.unwrap_or(0.0).max((hub - first_goal).norm()),
        };
        loop {
            let mut cheapest = FxHashMap::<CellId, usize>::default();
            for (index, goal) in goals.iter().enumerate() {
                let known = cheapest.entry(self.cells.leaf_at(&goal.pose)).or_insert(index);
                if goal.cost < goals[*known].cost {
                    *known = index;
                }
            }
            let ends = &cheapest.iter().map(|(&cell, &goal)| (cell, goals[goal].cost)).collect();
            let request = Request {
                from: self.cells.leaf_at(&start.pose),
                ends,
                estimate: &estimate,
                may_enter: &|_| true,
                doubt: &|root| {
                    self.postponed.get(&root).map_or(0.0, |&times| POSTPONED_RATE * f64::from(times * times))
                },
            };
            let Some(channel) = self.search.run(self.query, &mut self.cells, &request)? else { return Ok(None) };
            let goal = cheapest[&channel[channel.len() - 1]];
            let ends = [start, &goals[goal]].map(|end| Anchor { pose: end.pose, may_turn: false });
            if let Some(poses) = self.follow(&channel, ends)? {
                return Ok(Some((poses, goal)));
            }
            self.failures += 1;
        }
    }

    /// A collision-free motion along a channel, or None if one of its stretches is closed or postponed.
    fn follow(&mut self, channel: &[CellId], ends: [Anchor; 2]) -> Outcome<Option<Vec<Pose>>> {
        let guess = self.guess(channel, ends);
        // The anchors, each with its cell's place in the channel.
        let mut anchors = vec![(0, ends[0])];
        for (at, &id) in channel.iter().enumerate().filter(|(_, id)| self.cells[**id].class == Class::Free) {
            anchors.push((at, Anchor { pose: guess[at + 1], may_turn: self.cells[id].has_all_headings() }));
        }
        anchors.push((channel.len() - 1, ends[1]));
        let mut stretches = Vec::from_iter(
            anchors.windows(2).map(|pair| (&channel[pair[0].0..=pair[1].0], [pair[0].1, pair[1].1])).enumerate(),
        );
        // The stretch that is likeliest to be closed goes first, so that no work is spent on the others in vain.
        let tightness =
            |cells: &[CellId]| cells.iter().map(|&id| self.cells[id].hub_clearance).fold(f64::MAX, f64::min);
        stretches.sort_by(|(_, a), (_, b)| tightness(a.0).total_cmp(&tightness(b.0)));
        let mut motions = vec![Vec::new(); stretches.len()];
        for (index, (stretch, anchors)) in stretches {
            let Some(motion) = self.pass(stretch, anchors)? else { return Ok(None) };
            motions[index] = motion;
        }
        Ok(Some(motions.concat()))
    }

    /// The first anchor's pose, a pose at the centre of each cell of a channel, and the last anchor's pose.
    fn guess(&self, channel: &[CellId], anchors: [Anchor; 2]) -> Vec<Pose> {
        let centres = channel.iter().map(|&id| self.cells.centre(id));
        let mut poses = Vec::from_iter([anchors[0].pose].into_iter().chain(centres).chain([anchors[1].pose]));
        if self.cells.costs.floor.has_heading {
            for at in (1..=channel.len()).filter(|at| self.cells[channel[at - 1]].has_all_headings()) {
                let along = poses[(at + 2).min(channel.len() + 1)].at - poses[at.saturating_sub(2)].at;
                poses[at].heading = self.cells.costs.heading_along(along.y.atan2(along.x));
            }
        }
        poses
    }

    /// The motion through a channel of free cells, by way of their centres and their borders.
    fn through_free_cells(&self, channel: &[CellId], anchors: [Anchor; 2]) -> Vec<Pose> {
        let mut poses = vec![anchors[0].pose];
        for (at, &id) in channel.iter().enumerate() {
            let heading = poses[poses.len() - 1].heading;
            let centre = self.cells.centre(id);
            poses.push(if self.cells[id].has_all_headings() { Pose { heading, ..centre } } else { centre });
            if let Some(&next) = channel.get(at + 1) {
                let (at, shared) = self.cells.border(id, next);
                poses.push(Pose { at, heading: shared.unwrap_or(heading) });
            }
        }
        poses.push(anchors[1].pose);
        poses
    }

    /// A collision-free motion between two anchors in a window about `stretch`, or None if the window is closed or
    /// the stretch is postponed.
    fn pass(&mut self, stretch: &[CellId], anchors: [Anchor; 2]) -> Outcome<Option<Vec<Pose>>> {
        let is_free = |cells: &Cells, channel: &[CellId]| channel.iter().all(|&id| cells[id].class == Class::Free);
        if is_free(&self.cells, stretch) {
            return Ok(Some(self.through_free_cells(stretch, anchors)));
        }
        let key = anchors.map(|Anchor { pose, .. }| [pose.at.x, pose.at.y, pose.heading].map(f64::to_bits));
        if let Some(poses) = self.passed.get(&key) {
            return Ok(Some(poses.clone()));
        }
        let window = self.window(stretch);
        let mut channel = stretch.to_vec();
        let mut next_band = 0;
        let times = stretch.iter().filter_map(|&id| self.postponed.get(&self.cells[id].root())).max().unwrap_or(&0);
        let rounds = ROUNDS_AT_A_TIME * (1 + times);
        for round in 0.. {
            if round == rounds {
                let doubtful = channel.iter().map(|&id| &self.cells[id]).filter(|cell| cell.class == Class::Mixed);
                for root in FxHashSet::from_iter(doubtful.map(|cell| cell.root())) {
                    *self.postponed.entry(root).or_default() += 1;
                }
                break;
            }
            let is_promising =
                round >= REFINEMENTS_BEFORE_BAND || channel.iter().all(|&id| self.cells[id].hub_clearance > 0.0);
            let mut found = is_free(&self.cells, &channel).then(|| self.through_free_cells(&channel, anchors));
            // A band that fails is costly, so the rounds between two tries double.
            if found.is_none() && is_promising && round >= next_band {
                next_band = 2 * round + 2;
                found = self.by_band(&channel, anchors)?;
            }
            if let Some(poses) = found {
                self.passed.insert(key, poses.clone());
                return Ok(Some(poses));
            }
            self.refine(&channel);
            let [from, to] = anchors.map(|anchor| self.cells.leaf_at(&anchor.pose));
            let request = Request {
                from,
                ends: &[(to, 0.0)].into_iter().collect(),
                estimate: &|hub| (hub - anchors[1].pose.at).norm(),
                may_enter: &|root| window.contains(&root),
                doubt: &|_| 0.0,
            };
            match self.search.run(self.query, &mut self.cells, &request)? {
                Some(next) => channel = next,
                None => break,
            }
        }
        Ok(None)
    }

    /// The root cells near a stretch.
    fn window(&self, stretch: &[CellId]) -> FxHashSet<[i64; 2]> {
        let border = WINDOW_BORDER + self.failures / ROUNDS_PER_GROWTH;
        let mut roots = Vec::from_iter(stretch.iter().map(|&id| self.cells[id].root()));
        roots.dedup();
        let around = |[x, y]: [i64; 2]| {
            (x - border..=x + border).flat_map(move |x| (y - border..=y + border).map(move |y| [x, y]))
        };
        roots.into_iter().flat_map(around).collect()
    }

    fn by_band(&self, channel: &[CellId], anchors: [Anchor; 2]) -> Result<Option<Vec<Pose>>> {
        let mut band = Band::new(self.cells.costs, &self.guess(channel, anchors), self.cells.free_clearance() / 2.0);
        band.ends_may_turn = anchors.map(|anchor| anchor.may_turn);
        let is_free = band.free(&self.query.deadline)?;
        Ok(is_free.then(|| [vec![anchors[0].pose], band.poses(), vec![anchors[1].pose]].concat()))
    }

    /// Refines the most doubtful mixed cells of a channel, and their neighbours of about their size or more. Those are
    /// the cells that the next channel would take.
    fn refine(&mut self, channel: &[CellId]) {
        let mut chosen = Vec::from_iter(channel.iter().copied().filter(|&id| self.cells[id].class == Class::Mixed));
        let is_doubtful = |&id: &CellId| self.cells[id].hub_clearance <= 0.0;
        if chosen.iter().any(is_doubtful) {
            chosen.retain(is_doubtful);
        }
        let mut neighbours = Vec::new();
        for at in 0..chosen.len() {
            let id = chosen[at];
            if self.cells[id].clearance <= 0.0 {
                self.cells.neighbours(id, &mut neighbours);
                let radius = self.cells.radius(id);
                chosen.extend(neighbours.drain(..).filter(|&other| self.cells.radius(other) >= radius));
            }
        }
        chosen.into_iter().for_each(|id| self.cells.refine(id));
    }
}
