//! The map's free cells as a graph of places, and each agent's distances over it.

use rayon::prelude::*;

use crate::base::budget::{Deadline, ensure_fits};
use crate::compute::grid::{Cells, Seed};
use crate::geometry::{Map, Vec3};
use crate::model::World;
use crate::query::Query;
use crate::{Error, Metric, Result};

/// In place of a place, an agent or a time where there is none.
pub(super) const NONE: u32 = u32::MAX;

/// The cells of all waves in one batch.
const BATCH_CELLS: usize = 1 << 22;
/// How many places are worked on between looks at the clock.
const BATCH_PLACES: usize = 4096;

pub(super) struct Agent {
    pub start: u32,
    pub goal: u32,
    /// The steps that it needs when it is alone.
    pub shortest: u32,
    /// From each place to the goal. Longer ways are cut down to what fits, which is still a lower bound.
    distances: Vec<u16>,
}

impl Agent {
    pub fn distance(&self, place: u32) -> u32 {
        self.distances[place as usize].into()
    }
}

pub(super) struct GridGraph<'a> {
    map: &'a Map,
    /// The cell of each place, and the place of each cell.
    cells: Vec<u32>,
    places: Vec<u32>,
    sides: Vec<[u32; 4]>,
}

impl<'a> GridGraph<'a> {
    pub fn new(world: &'a World, deadline: &Deadline) -> Result<Self> {
        let map = world.map.as_deref().ok_or_else(|| Error::Unsupported("grid agents need a map".into()))?;
        let dims = map.grid.dims;
        let blocked = &map.blocked;
        // The search keeps lists for each place too.
        dims.ensure_fits(64.0)?;
        let cells = Vec::from_iter((0..dims.cells() as u32).filter(|&cell| !blocked.get(dims.cell(cell as usize))));
        deadline.check()?;
        let mut places = vec![NONE; dims.cells()];
        cells.iter().zip(0..).for_each(|(&cell, place)| places[cell as usize] = place);
        let sides = |&cell: &u32| {
            let [x, y, _] = dims.cell(cell as usize).map(|value| value as i64);
            [[x + 1, y, 0], [x, y + 1, 0], [x - 1, y, 0], [x, y - 1, 0]]
                .map(|near| dims.inside(near).map_or(NONE, |near| places[dims.index(near)]))
        };
        let mut all_sides = Vec::with_capacity(cells.len());
        for batch in cells.chunks(BATCH_PLACES) {
            deadline.check()?;
            all_sides.extend(batch.iter().map(sides));
        }
        Ok(Self { map, sides: all_sides, cells, places })
    }

    pub fn places(&self) -> usize {
        self.cells.len()
    }

    /// The place on each side, or [`NONE`].
    pub fn sides(&self, place: u32) -> [u32; 4] {
        self.sides[place as usize]
    }

    /// Where an agent can be one step later.
    pub fn moves(&self, place: u32) -> impl Iterator<Item = u32> {
        self.sides(place).into_iter().filter(|&near| near != NONE).chain([place])
    }

    pub fn position(&self, place: u32) -> Vec<f64> {
        let centre = self.map.grid.centre(self.map.grid.dims.cell(self.cells[place as usize] as usize));
        vec![centre.x, centre.y]
    }

    fn place_at(&self, position: &[f64]) -> Option<u32> {
        let cell = self.map.grid.cell_at(&Vec3::new(position[0], position[1], 0.0))?;
        Some(self.places[self.map.grid.dims.index(cell)])
            .filter(|&place| place != NONE && self.position(place) == position)
    }

    /// The query's agents, which must end in the configuration `goal`, or the first that has no path there.
    pub fn agents(&self, query: &Query, goal: &[f64]) -> Result<Result<Vec<Agent>, usize>> {
        let robots = &query.system.robots;
        let blocked = &self.map.blocked;
        let ends = robots.iter().zip(&query.system.spans).map(|(robot, span)| {
            query.deadline.check()?;
            self.place_at(&robot.start).zip(self.place_at(&goal[span.clone()])).ok_or_else(|| {
                Error::input(format!(
                    "`{}` is a grid agent, so it must start and end at the centres of cells",
                    robot.name
                ))
            })
        });
        let ends = ends.collect::<Result<Vec<(u32, u32)>>>()?;
        let parts = self.parts(&query.deadline)?;
        if let Some(agent) = ends.iter().position(|&(start, goal)| parts[start as usize] != parts[goal as usize]) {
            return Ok(Err(agent));
        }
        let bytes = 2.0 * ends.len() as f64 * self.places() as f64;
        ensure_fits(&format!("a table of distances for each of {} agents", ends.len()), bytes)?;

        let deadline = &query.deadline;
        let mut agents = Vec::with_capacity(ends.len());
        for batch in ends.chunks((BATCH_CELLS / self.places.len()).max(1)) {
            let seeds = |&(_, goal): &(u32, u32)| vec![Seed { cell: self.cells[goal as usize] as usize, cost: 0 }];
            let waves = Vec::from_iter(batch.iter().map(seeds));
            let fields = query.kernels.wavefront(blocked, Metric::L1, &waves, deadline)?;
            let fields = fields.into_iter().map(|field| field.into_values(deadline));
            let fields = fields.collect::<Result<Vec<Cells>>>()?;
            let agent = |(field, &(start, goal)): (Cells, &(u32, u32))| {
                deadline.check()?;
                let field: &[u32] = &field;
                let shortest = field[self.cells[start as usize] as usize];
                let distances = self.cells.iter().map(|&cell| field[cell as usize].min(u16::MAX.into()) as u16);
                Ok(Agent { start, goal, shortest, distances: distances.collect() })
            };
            agents.extend(fields.into_par_iter().zip(batch).map(agent).collect::<Result<Vec<Agent>>>()?);
        }
        Ok(Ok(agents))
    }

    /// For each place, the first place of its connected part.
    fn parts(&self, deadline: &Deadline) -> Result<Vec<u32>> {
        let mut parts = vec![NONE; self.places()];
        let mut open = Vec::new();
        for first in 0..self.places() as u32 {
            open.push(first);
            while let Some(place) = open.pop() {
                if parts[place as usize] == NONE {
                    deadline.check_every(BATCH_PLACES, place as usize)?;
                    parts[place as usize] = first;
                    open.extend(self.moves(place).filter(|&near| parts[near as usize] == NONE));
                }
            }
        }
        Ok(parts)
    }
}
