// The robots and their world, as `compute/motion/records.rs` packs them.
//
// The host specialises the shaders to the shape of the kinematic tree, so that configurations and
// frames are indexed by constants and stay in registers. It defines DOFS, FRAMES, STACK, FIELD_AXES,
// PRIMITIVES, `forward` and `frame`. Numbers that only enter arithmetic are uniforms. Those that steer branches
// are in storage, because lavapipe compiles a shader anew for each value of such a uniform.

// Mirrors `DofRecord`.
struct Dof {
    low: f32,
    high: f32,
    weight: f32,
    reach: f32,
    period: f32,
    @size(12) robot: u32,
}

// Mirrors `JointRecord`. Each column of a matrix is a row of the rigid motion.
struct Joint {
    origin: mat3x4<f32>,
    @size(16) axis: vec3<f32>,
    parent: u32,
    dof: u32,
    scale: f32,
    offset: f32,
}

// Mirrors `Header`, and then the first two tables.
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
    dofs: array<Dof, DOFS>,
    joints: array<Joint, FRAMES - 1u>,
}

// The spheres come first in `rows`. Each later table starts where it says here, and ends where the next starts.
struct Tables {
    bodies: u32,
    pairs: u32,
    primitives: u32,
    points: u32,
    end: u32,
    // Where the potentials start in `fields`, after the clearance field.
    potentials: u32,
    // Integers, because a load of floats may flush the bits of a small integer to zero.
    rows: array<vec4<u32>>,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<storage, read> tables: Tables;
@group(0) @binding(2) var<storage, read> fields: array<u32>;

alias Configuration = array<f32, DOFS>;

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables.rows[at]);
}

fn unwrapped(dof: Dof, near: f32, value: f32) -> f32 {
    return value - round((value - near) / max(dof.period, 1.0)) * dof.period;
}

fn stepped(dof: Dof, value: f32, change: f32) -> f32 {
    return select(clamp(value + change, dof.low, dof.high), value + clamp(change, -3.0, 3.0), dof.period > 0.0);
}
