// The configuration space, and the parameters that depend on the world. The host defines DOFS and ANCHORS.

// Mirrors `DofRecord`.
struct Dof {
    low: f32,
    high: f32,
    weight: f32,
    reach: f32,
    period: f32,
    robot: u32,
    @size(8) influence: f32,
}

// Mirrors `uniform_words` in `compute/gpu/motion/robot.rs`. It begins with a `Header`.
struct Model {
    bounds: vec3<f32>,
    bounded_axes: u32,
    lattice: vec3<u32>,
    lattice_cell: f32,
    potential_size: vec3<u32>,
    potential_cell: f32,
    blend: vec3<f32>,
    margin: f32,
    @size(16) outside: f32,
    // The greatest margin between two bodies.
    @size(16) pair_margin: f32,
    dofs: array<Dof, DOFS>,
    // The places in frame 0 of the robots' first joints and of the bodies that no joint moves.
    anchors: array<vec4<f32>, ANCHORS>,
}

@group(0) @binding(0) var<uniform> model: Model;

alias Configuration = array<f32, DOFS>;

fn unwrapped(dof: Dof, near: f32, value: f32) -> f32 {
    return value - round((value - near) / max(dof.period, 1.0)) * dof.period;
}

// The most that one step turns a continuous joint, in radians: just under half a turn. Mirrors the host's constant.
const MAX_TURN = 3.0;

fn stepped(dof: Dof, value: f32, change: f32) -> f32 {
    return select(clamp(value + change, dof.low, dof.high), value + clamp(change, -MAX_TURN, MAX_TURN),
        dof.period > 0.0);
}

// Mirrors `SphereModel::distance`.
fn span(a: Configuration, b: Configuration) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let part = (b[i] - a[i]) * model.dofs[i].weight;
        squared += part * part;
    }
    return sqrt(squared);
}

// `far`, with each continuous joint shifted by whole turns to lie within half a turn of `near`.
fn near_to(near: Configuration, far: Configuration) -> Configuration {
    var found = far;
    for (var i = 0u; i < DOFS; i++) {
        found[i] = unwrapped(model.dofs[i], near[i], far[i]);
    }
    return found;
}
