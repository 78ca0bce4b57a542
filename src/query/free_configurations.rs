//! Tells exactly which of many configurations are free. The kernels answer where their rounding and their spheres leave no
//! doubt, and the verifier settles the rest.

use rustc_hash::FxHashSet;

use super::context::PlanningContext;
use super::discretization::discretize;
use super::request::Query;
use crate::Result;
use crate::base::threads;
use crate::compute::motion::{BLOCKED, PairRecord, SphereModel};
use crate::model::{Body, System, World};

/// The verifier tests fewer configurations than this in less time than building the sphere model takes.
const MIN_SCREENED: usize = 256;
/// On the CPU, a robot of meshes is left to the verifier for fewer configurations than this. Meshes take long to fill
/// with spheres, and are then tested little faster.
const MIN_SCREENED_MESHES: usize = 1 << 16;
/// The configurations that are tested together, which bounds the memory.
const CONFIGURATIONS_PER_CHUNK: usize = 1 << 16;
/// A bound on the rounding error of a distance from a primitive, as a fraction of its largest coordinate or size.
const PRIMITIVE_ROUNDING: f32 = 16.0 * f32::EPSILON;

/// A sphere model that is thinner by its rounding error, and what its answers prove.
struct Screen {
    model: SphereModel,
    /// A configuration with this clearance is free of all that the model holds, in metres.
    safe_clearance: f32,
    /// Whether a configuration that the model shows as blocked certainly collides.
    is_exact: bool,
    /// The pairs of one robot's bodies that the model leaves out, since their spheres nearly always overlap.
    left_out: Vec<[usize; 2]>,
}

/// Whether each of `count` configurations of the query's system is free. `configuration` gives the one of an index.
pub(crate) fn are_free(
    query: &Query,
    count: usize,
    configuration: impl Fn(usize) -> Result<Vec<f64>> + Sync,
) -> Result<Vec<bool>> {
    let Query { system, verifier, .. } = *query;
    let has_slow_meshes = !query.kernels.is_device() && system.bodies.iter().any(|body| body.solid.has_mesh);
    let least = if has_slow_meshes { MIN_SCREENED_MESHES } else { MIN_SCREENED };
    // The kernels test every pair of bodies, where the verifier sorts a crowd.
    if count < least || system.dofs.is_empty() || system.is_crowd() {
        return threads::try_map(0..count, |index| verifier.is_free(&configuration(index)?));
    }
    let screen = &Screen::new(query)?;
    let context = PlanningContext::new(query, &screen.model)?;
    let empty = World::empty(system.world.spatial);
    let mut own_links = System::new(&empty, system.active().iter().copied());
    own_links.self_pairs.clone_from(&screen.left_out);
    let own_links = &verifier.for_system(&own_links);

    // The model leaves out the bodies that never move relative to each other or to the world. If the verifier finds one
    // configuration free, those are apart in all.
    let mut are_still_bodies_apart = false;
    let mut answers = Vec::with_capacity(count);
    for first in (0..count).step_by(CONFIGURATIONS_PER_CHUNK) {
        let chunk: Vec<Vec<f64>> =
            (first..count.min(first + CONFIGURATIONS_PER_CHUNK)).map(&configuration).collect::<Result<_>>()?;
        let is_legal = Vec::from_iter(chunk.iter().map(|q| system.is_legal(q)));
        let start = system.start();
        let narrow = |(q, &is_legal): (&Vec<f64>, &bool)| context.narrowed(if is_legal { q } else { &start });
        let narrowed = Vec::from_iter(chunk.iter().zip(&is_legal).flat_map(narrow));
        let evaluations = context.collision.evaluate(&narrowed, screen.safe_clearance)?;
        let is_clear = |index: usize| is_legal[index] && evaluations[index].clearance >= screen.safe_clearance;
        for index in (0..chunk.len()).filter(|&index| is_clear(index)).take(MIN_SCREENED) {
            are_still_bodies_apart = are_still_bodies_apart || verifier.is_free(&chunk[index])?;
        }
        answers.extend(threads::try_map(chunk.iter().enumerate(), |(index, q)| {
            if !is_legal[index] || screen.is_exact && evaluations[index].clearance == BLOCKED {
                Ok(false)
            } else if is_clear(index) && are_still_bodies_apart {
                Ok(screen.left_out.is_empty() || own_links.is_clear_at(&q[..own_links.system.dofs.len()], 0.0)?)
            } else {
                verifier.is_free(q)
            }
        })?);
    }
    Ok(answers)
}

impl Screen {
    fn new(query: &Query) -> Result<Self> {
        let system = query.system;
        let space = discretize(query)?;
        let obstacles = query.fields().obstacle_model(space.grid)?;
        let excess_of = |body: &Body| SphereModel::excess_for(body, space.excess);
        let (mut model, _) = SphereModel::filled(system, &obstacles, space.excess, excess_of);

        let key = |pair: &PairRecord| (pair.bodies, pair.margin.to_bits());
        let unchanged = FxHashSet::from_iter(space.model.pairs.iter().map(key));
        let is_kept = |pair: &PairRecord| unchanged.contains(&key(pair));
        let (kept, left_out): (Vec<_>, Vec<_>) = model.pairs.iter().copied().partition(is_kept);
        model.pairs = kept;
        if model.field.is_some() {
            // The field knows nothing beyond its grid, so the bodies must keep the margin from its sides.
            if system.world.bounds.is_none() {
                model.header.bounds = space.grid.extent().cast::<f32>().into();
                model.header.bounded_axes = space.grid.dims.axes() as u32;
            }
            model.header.outside -= model.header.margin;
        }
        let numbers =
            model.primitives.iter().flat_map(|own| own.to_local.map(|row| row[3]).into_iter().chain(own.size));
        let rounding = model.rounding() + PRIMITIVE_ROUNDING * numbers.map(f32::abs).fold(0.0, f32::max);
        Ok(Self {
            model: model.with_resting(|body| !system.is_active(body)).thinned(rounding),
            safe_clearance: 2.0 * rounding,
            // A software driver reports a test that it cut short as blocked.
            is_exact: space.is_exact(system) && !query.kernels.is_software(),
            left_out: left_out.iter().map(|pair| pair.bodies.map(|body| body as usize)).collect(),
        })
    }
}
