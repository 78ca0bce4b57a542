// The robots and their world, as `compute/motion/records.rs` packs them.
// The host defines DOFS and FRAMES, so that configurations and frames live in registers.

// Mirrors `Header`, and after it `Tables` in `compute/gpu/motion.rs`.
struct Header {
    bounds: vec3<f32>,
    bounded_axes: u32,
    lattice: vec3<u32>,
    lattice_cell: f32,
    potential_size: vec3<u32>,
    potential_cell: f32,
    blend: vec3<f32>,
    margin: f32,
    // Where each table starts in `tables`; each ends where the next starts. The degrees of freedom come first.
    joints: u32,
    spheres: u32,
    bodies: u32,
    pairs: u32,
    primitives: u32,
    points: u32,
    end: u32,
    // Where the potentials start in `fields`, after the clearance field.
    potentials: u32,
}

@group(0) @binding(0) var<uniform> header: Header;
// Integers, because a load of floats may flush the bits of a small integer to zero.
@group(0) @binding(1) var<storage, read> tables: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> fields: array<u32>;

alias Configuration = array<f32, DOFS>;

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[at]);
}

// Mirrors `DofRecord`.
struct Dof {
    low: f32,
    high: f32,
    weight: f32,
    reach: f32,
    period: f32,
    robot: u32,
}

fn dof(index: u32) -> Dof {
    let first = floats(2u * index);
    let second = tables[2u * index + 1u];
    return Dof(first.x, first.y, first.z, first.w, bitcast<f32>(second.x), second.y);
}

fn unwrapped(d: Dof, near: f32, value: f32) -> f32 {
    if d.period > 0.0 {
        return value - round((value - near) / d.period) * d.period;
    }
    return value;
}

fn stepped(d: Dof, value: f32, change: f32) -> f32 {
    return select(clamp(value + change, d.low, d.high), value + clamp(change, -3.0, 3.0), d.period > 0.0);
}
