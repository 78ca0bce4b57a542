//! The map's free cells as a graph, whose vertices are called places, and each agent's distances over that graph.

use std::sync::{Arc, OnceLock};

use crate::Result;
use crate::base::budget::{Deadline, ensure_fits};
use crate::base::threads;
use crate::compute::grid::{Cells, Seed, Tables, wave};
use crate::geometry::{Bitmap, Grid, Map, Vec3};
use crate::query::Query;

/// The sentinel for no place, no agent or no time.
pub(super) const NONE: u32 = u32::MAX;

/// How many places are processed between deadline checks.
const BATCH_PLACES: usize = 4096;
/// The memory estimate per map cell, which includes the search's lists for each place.
const BYTES_PER_CELL: f64 = 64.0;

pub(super) struct Agent<'a> {
    graph: &'a GridGraph<'a>,
    pub start: u32,
    pub goal: u32,
    /// The steps from each place to the goal, computed on demand. They saturate at 16 bits, which is still a lower
    /// bound.
    distances: OnceLock<DistanceTable>,
}

/// An agent's distance table: a memory block and an offset into it. All agents share one block, because huge pages make
/// that much faster.
#[derive(Clone)]
struct DistanceTable(Arc<Cells>, usize);

impl From<Vec<u16>> for DistanceTable {
    fn from(distances: Vec<u16>) -> Self {
        let mut words = vec![0; distances.len().div_ceil(2)];
        bytemuck::cast_slice_mut(&mut words)[..distances.len()].copy_from_slice(&distances);
        Self(Cells::Heap(words).into(), 0)
    }
}

impl Agent<'_> {
    /// The same agent, led by other `distances` if there are any.
    pub fn with_distances(&self, distances: Option<Vec<u16>>) -> Self {
        Self {
            distances: distances.map_or_else(|| self.distances.clone(), |own| DistanceTable::from(own).into()),
            ..*self
        }
    }

    pub fn starting_at(&self, start: u32) -> Self {
        Self { start, ..self.with_distances(None) }
    }

    pub fn distance(&self, place: u32) -> u32 {
        let compute = || {
            let mut distances = vec![0; self.graph.places()];
            self.graph.fill_distances(self.goal, &mut distances);
            distances.into()
        };
        let DistanceTable(memory, first) = self.distances.get_or_init(compute);
        bytemuck::cast_slice::<u32, u16>(memory)[first + place as usize].into()
    }

    /// The length of the agent's shortest path, in steps, with no other agents.
    pub fn shortest(&self) -> u32 {
        self.distance(self.start)
    }

    /// [`shortest`](Self::shortest) if the distances have been computed, and otherwise the Manhattan distance.
    pub fn lower_bound(&self) -> u32 {
        let [from, to] = [self.start, self.goal].map(|place| self.graph.cell(place));
        let direct = from[0].abs_diff(to[0]) + from[1].abs_diff(to[1]);
        self.distances.get().map_or(direct as u32, |_| self.shortest())
    }
}

pub(super) struct GridGraph<'a> {
    pub grid: Grid,
    /// The blocked cells, if nothing else keeps an agent from a neighbour.
    blocked: Option<&'a Bitmap>,
    /// The cell of each place, and the place of each cell.
    cells: Vec<u32>,
    places: Vec<u32>,
    sides: Vec<[u32; 4]>,
}

impl<'a> GridGraph<'a> {
    pub fn of_map(map: &'a Map, deadline: &Deadline) -> Result<Self> {
        let graph = Self::new(map.grid, |cell| Ok(!map.blocked.get(cell)), |_| Ok(true), deadline)?;
        Ok(Self { blocked: Some(&map.blocked), ..graph })
    }

    /// The cells that are free, joined to those of their neighbours to which the way is open.
    pub fn new(
        grid: Grid,
        is_free: impl Fn([usize; 3]) -> Result<bool>,
        is_open: impl Fn([[usize; 3]; 2]) -> Result<bool>,
        deadline: &Deadline,
    ) -> Result<Self> {
        let dims = grid.dims;
        dims.ensure_fits(BYTES_PER_CELL)?;
        let (mut cells, mut places, mut sides) = (Vec::new(), vec![NONE; dims.cells()], Vec::<[u32; 4]>::new());
        for index in 0..dims.cells() {
            deadline.check_every(BATCH_PLACES, index)?;
            let cell = dims.cell(index);
            if !is_free(cell)? {
                continue;
            }
            places[index] = cells.len() as u32;
            cells.push(index as u32);
            sides.push([NONE; 4]);
            for axis in (0..2).filter(|&axis| cell[axis] > 0) {
                let mut before = cell;
                before[axis] -= 1;
                let [here, near] = [places[index], places[dims.index(before)]];
                if near != NONE && is_open([before, cell])? {
                    (sides[near as usize][axis], sides[here as usize][axis + 2]) = (here, near);
                }
            }
        }
        Ok(Self { grid, blocked: None, sides, cells, places })
    }

    pub fn places(&self) -> usize {
        self.cells.len()
    }

    /// The neighbouring place on each side, in the order +x, +y, -x, -y; [`NONE`] where there is none.
    pub fn sides(&self, place: u32) -> [u32; 4] {
        self.sides[place as usize]
    }

    pub fn neighbours(&self, place: u32) -> impl Iterator<Item = u32> {
        self.sides(place).into_iter().filter(|&near| near != NONE)
    }

    /// Where an agent can be one step later.
    pub fn moves(&self, place: u32) -> impl Iterator<Item = u32> {
        self.neighbours(place).chain([place])
    }

    fn cell(&self, place: u32) -> [usize; 3] {
        self.grid.dims.cell(self.cells[place as usize] as usize)
    }

    pub fn position(&self, place: u32) -> Vec<f64> {
        let centre = self.grid.centre(self.cell(place));
        vec![centre.x, centre.y]
    }

    /// The place whose cell holds a position.
    pub fn place_near(&self, position: &[f64]) -> Option<u32> {
        let cell = self.grid.cell_at(&Vec3::new(position[0], position[1], 0.0))?;
        Some(self.places[self.grid.dims.index(cell)]).filter(|&place| place != NONE)
    }

    /// The place whose centre a position is.
    pub fn place_at(&self, position: &[f64]) -> Option<u32> {
        self.place_near(position).filter(|&place| self.grid.centre(self.cell(place)).as_slice()[..2] == *position)
    }

    /// Agents with these starts and goals, or the first that has no path.
    pub fn agents(&self, ends: &[[u32; 2]], deadline: &Deadline) -> Result<Result<Vec<Agent<'_>>, usize>> {
        let components = self.components(deadline)?;
        let agent = |&[start, goal]: &[u32; 2]| Agent { graph: self, start, goal, distances: OnceLock::new() };
        let cut_off = ends.iter().position(|&[start, goal]| components[start as usize] != components[goal as usize]);
        Ok(cut_off.map_or_else(|| Ok(ends.iter().map(agent).collect()), Err))
    }

    /// Gives all agents their distances, by batches of waves on the backend.
    pub fn compute_distances(&self, query: &Query, agents: &[Agent]) -> Result<()> {
        let count = agents.len() * self.places();
        ensure_fits(&format!("a table of distances for each of {} agents", agents.len()), 2.0 * count as f64)?;
        let deadline = &query.deadline;
        let mut memory = Cells::zeroed(count.div_ceil(2))?;
        let tables = &mut bytemuck::cast_slice_mut::<u32, u16>(&mut memory)[..count];
        // On a CPU, a search over the places alone beats a wave over all cells.
        if let Some(blocked) = self.blocked.filter(|_| query.kernels.is_device()) {
            let goal = |agent: &Agent| Seed { cell: self.cells[agent.goal as usize] as usize, cost: 0 };
            let goals = Vec::from_iter(agents.iter().map(goal));
            if !query.kernels.fill_tables(
                blocked.into(),
                wave::UNIT_STEPS,
                &goals,
                &self.cells,
                Tables::narrow(tables),
                deadline,
            )? {
                return Err(wave::too_long());
            }
        } else {
            let fill = |(table, agent): (_, &Agent)| deadline.check().map(|()| self.fill_distances(agent.goal, table));
            threads::try_each(tables.chunks_mut(self.places()).zip(agents), fill)?;
        }
        let memory = Arc::new(memory);
        for (index, agent) in agents.iter().enumerate() {
            agent.distances.get_or_init(|| DistanceTable(memory.clone(), index * self.places()));
        }
        Ok(())
    }

    /// Breadth-first search from `goal`. Unreached places get `u16::MAX`.
    fn fill_distances(&self, goal: u32, distances: &mut [u16]) {
        distances.fill(u16::MAX);
        let mut open = Vec::with_capacity(self.places());
        distances[goal as usize] = 0;
        open.push(goal);
        let mut done = 0;
        while let Some(&place) = open.get(done).filter(|&&place| distances[place as usize] < u16::MAX - 1) {
            done += 1;
            for near in self.sides(place) {
                if distances.get(near as usize) == Some(&u16::MAX) {
                    distances[near as usize] = distances[place as usize] + 1;
                    open.push(near);
                }
            }
        }
    }

    /// Labels each place with the first place of its connected component.
    fn components(&self, deadline: &Deadline) -> Result<Vec<u32>> {
        let mut components = vec![NONE; self.places()];
        let mut open = Vec::new();
        for first in 0..self.places() as u32 {
            open.push(first);
            while let Some(place) = open.pop() {
                if components[place as usize] == NONE {
                    deadline.check_every(BATCH_PLACES, place as usize)?;
                    components[place as usize] = first;
                    open.extend(self.moves(place).filter(|&near| components[near as usize] == NONE));
                }
            }
        }
        Ok(components)
    }
}
