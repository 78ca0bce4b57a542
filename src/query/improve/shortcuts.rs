//! Shortens a path by straight shortcuts, which the kernels test.

use pollster::block_on;

use super::driver::smooth_and_prove;
use super::partial_shortcuts::even_out;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::{Candidate, Root, Sampling, SphereModel};
use crate::query::context::PlanningContext;
use crate::query::outcome::{Outcome, Proven, Stop};

/// How often smoothing is tried, each time with samples twice as dense.
const ATTEMPTS: u32 = 4;
/// In the first attempt, a shortcut keeps this fraction of the samples' spacing away from obstacles. Each further
/// attempt doubles that.
const PAD_OF_SPACING: f32 = 1.0 / 16.0;

/// Smooths and proves a candidate, or gives the edge of its path that the verifier refuses.
pub(crate) async fn finish(context: &PlanningContext<'_>, candidate: &Candidate<'_>) -> Result<Result<Proven, usize>> {
    let &PlanningContext { query, model, .. } = context;
    let leads = candidate.roots.map(|root| &root.lead[..]);
    let clearance = candidate.roots[0].clearance.min(candidate.roots[1].clearance);
    let smoother = async |attempt: u32, deadline: &Deadline| {
        let random_key = (query.seed as u32).wrapping_add(attempt << 8);
        let sampling = sampling(model, clearance, attempt);
        let collision = query.kernels.load(model, deadline)?;
        let path = collision.smooth(&candidate.path, random_key, sampling).await?;
        Ok(context.route(leads, &even_out(query, model, &*collision, path, sampling)?))
    };
    let proof = smooth_and_prove(query, || context.route(leads, &candidate.path), ATTEMPTS, smoother).await?;
    let edges = candidate.path.len() / model.dofs.len() - 1;
    Ok(proof.map_err(|step| (step + 1).saturating_sub(leads[0].len()).min(edges - 1)))
}

/// Smooths and proves a route from the start to a goal that was found on the exact geometry.
pub(crate) fn finish_route(context: &PlanningContext, route: &[Vec<f64>]) -> Outcome {
    let ends = [&route[0], &route[route.len() - 1]];
    let narrowed = ends.map(|end| context.narrowed(end));
    let evaluations = context.collision.evaluate(&narrowed.concat(), context.model.spacing)?;
    let roots = [0, 1].map(|side| Root {
        q: narrowed[side].clone(),
        clearance: evaluations[side].clearance,
        lead: vec![ends[side].clone()],
    });
    let path = route.iter().flat_map(|q| context.narrowed(q)).collect();
    let refused = |step| Stop::gave_up(format!("the verifier refused step {step} of the path that was found"));
    block_on(finish(context, &Candidate { roots: roots.each_ref(), path }))?.map_err(refused)
}

/// How edges are tested in one attempt at smoothing a path whose ends have this `clearance`.
fn sampling(model: &SphereModel, clearance: f32, attempt: u32) -> Sampling {
    let density = (1 << attempt) as f32;
    let pad = (model.spacing * density * PAD_OF_SPACING).min(clearance / 2.0);
    Sampling { spacing: model.spacing / density, pad: pad.max(0.0) }
}
