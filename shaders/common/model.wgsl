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
    robot: u32,
    @size(8) influence: f32,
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

// The spheres come first. Each later table starts where it says here, and ends where the next starts.
struct Tables {
    bodies: u32,
    pairs: u32,
    primitives: u32,
    points: u32,
    end: u32,
    // Where the potentials start among the fields, after the clearance field.
    potentials: u32,
}

// A dispatch has a layer of workgroups, along z, for each of its queries. They share `model`. The other buffers hold
// the parts of all, and this says where one query's start. Mirrors `run_layers` in `compute/gpu/calls.rs`.
struct Starts {
    tables: u32,
    fields: u32,
    input: u32,
    output: u32,
}

@group(0) @binding(0) var<uniform> model: Model;
// Integers, because a load of floats may flush the bits of a small integer to zero.
@group(0) @binding(1) var<storage, read> all_tables: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> all_fields: array<u32>;
// The `Starts` of each layer, and then their inputs.
@group(0) @binding(3) var<storage, read> all_inputs: array<u32>;

var<private> layer: u32;
var<private> starts: Starts;
var<private> tables: Tables;

// Every motion shader calls this first.
fn enter(number: u32) {
    _ = &all_fields;
    layer = number;
    let at = 4u * number;
    starts = Starts(all_inputs[at], all_inputs[at + 1u], all_inputs[at + 2u], all_inputs[at + 3u]);
    let first = all_tables[starts.tables];
    let second = all_tables[starts.tables + 1u];
    tables = Tables(first.x, first.y, first.z, first.w, second.x, second.y);
}

fn table(at: u32) -> vec4<u32> {
    return all_tables[starts.tables + 2u + at];
}

fn field_word(at: u32) -> u32 {
    return all_fields[starts.fields + at];
}

fn input(at: u32) -> u32 {
    return all_inputs[starts.input + at];
}

fn input_float(at: u32) -> f32 {
    return bitcast<f32>(input(at));
}

alias Configuration = array<f32, DOFS>;

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(table(at));
}

fn unwrapped(dof: Dof, near: f32, value: f32) -> f32 {
    return value - round((value - near) / max(dof.period, 1.0)) * dof.period;
}

fn stepped(dof: Dof, value: f32, change: f32) -> f32 {
    return select(clamp(value + change, dof.low, dof.high), value + clamp(change, -3.0, 3.0), dof.period > 0.0);
}
