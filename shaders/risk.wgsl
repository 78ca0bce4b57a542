// Screens noisy copies of a motion, with one invocation for each slab of each sample. `compute/motion/noisy.rs` explains
// the method, and has the constants.
#include dispatch
#include clearance
#include random

const DRIFT_SPANS = 64u;
const DRIFT_JITTER = 0.85;
const SKIPPED_STEPS = 4.0;
const MAX_PROBES = 128u;
const NEXT_STEP = 0.75;
const LOOKAHEAD = 4.0;
const MIN_SPEED = 1e-9;
const CERTAIN = 0x80000000u;

// Mirrors `RiskJob` in `compute/gpu/motion/risk.rs`. The input begins with the table of quantiles.
struct Job {
    key: u32,
    first_sample: u32,
    samples: u32,
    slabs: u32,
    obstacle_noise: f32,
    axes: u32,
    field_excess: f32,
    primitive_excess: f32,
    rounding: f32,
    min_step: f32,
    // Word offsets in the input.
    dofs: u32,
    stations: u32,
    reaches: u32,
    excesses: u32,
    owners: u32,
    field_owners: u32,
    end: u32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// A `Screening` for each sample.
@group(0) @binding(6) var<storage, read_write> results: array<atomic<u32>>;

var<private> job: Job;
var<private> sample_number: u32;
// The slab's first configuration, and the change to its last.
var<private> origin: Configuration;
var<private> change: Configuration;
// What each gap must exceed, and the furthest that an obstacle in the field has moved.
var<private> pad: f32;
var<private> field_shift: f32;
// What the present probe has found: how much of the slab is free on either side of it, and any deep overlap.
var<private> radius: f32;
var<private> is_deep: bool;
var<private> is_certain: bool;

fn gaussian(rng: u32, at: u32) -> f32 {
    let word = random_word(rng, at);
    let tail = (word & 0x7fffffffu) | 1u;
    let octave = firstLeadingBit(tail);
    let mantissa = (tail << (31u - octave)) << 1u;
    let entry = (octave << 5u) | (mantissa >> 27u);
    let fraction = f32((mantissa << 5u) >> 16u) / 65536.0;
    let magnitude = input_float(entry) + (input_float(entry + 1u) - input_float(entry)) * fraction;
    return select(magnitude, -magnitude, word >= 0x80000000u);
}

fn sample_rng(purpose: u32) -> u32 {
    return fork(fork(job.key, purpose), sample_number);
}

// A `DofNoise`.
fn dof_noise(dof: u32) -> vec3<f32> {
    let at = job.dofs + 3u * dof;
    return vec3(input_float(at), input_float(at + 1u), input_float(at + 2u));
}

fn obstacle_shift(obstacle: u32) -> vec3<f32> {
    if job.obstacle_noise == 0.0 {
        return vec3(0.0);
    }
    let rng = fork(sample_rng(1u), obstacle);
    return job.obstacle_noise * vec3(gaussian(rng, 0u), gaussian(rng, 1u), select(0.0, gaussian(rng, 2u), job.axes == 3u));
}

// One value at both ends of a slab, which lies within one span of drift.
fn noisy_ends(slab: u32, dof: u32) -> vec2<f32> {
    let rows = job.stations + vec2(slab, slab + 1u) * (DOFS + 1u);
    let noise = dof_noise(dof);
    let rng = fork(sample_rng(0u), dof);
    var ends = vec2(input_float(rows.x + 1u + dof), input_float(rows.y + 1u + dof)) + noise.x * gaussian(rng, 0u);
    if noise.y > 0.0 {
        let spans = vec2(input_float(rows.x), input_float(rows.y));
        let whole = min(u32(spans.x), DRIFT_SPANS - 1u);
        var walk = 0.0;
        for (var span = 1u; span <= whole; span++) {
            walk += gaussian(rng, 2u * span);
        }
        let before = select(0.0, walk + DRIFT_JITTER * gaussian(rng, 2u * whole + 1u), whole > 0u);
        let after = walk + gaussian(rng, 2u * whole + 2u) + DRIFT_JITTER * gaussian(rng, 2u * whole + 3u);
        ends += noise.y * (before + (after - before) * (spans - f32(whole)));
    }
    return ends;
}

fn begin_slab(slab: u32) {
    for (var i = 0u; i < DOFS; i++) {
        let ends = noisy_ends(slab, i);
        origin[i] = ends.x;
        change[i] = ends.y;
    }
    pad = job.rounding;
    for (var i = 0u; i + 3u < DOFS; i++) {
        let reach = dof_noise(i).z;
        if reach > 0.0 {
            let first = unit_quaternion(vec4(origin[i], origin[i + 1u], origin[i + 2u], origin[i + 3u]));
            let last = unit_quaternion(vec4(change[i], change[i + 1u], change[i + 2u], change[i + 3u]));
            for (var k = 0u; k < 4u; k++) {
                origin[i + k] = first[k];
                change[i + k] = last[k];
            }
            let chord = distance(first, last);
            pad += reach * chord * chord * chord;
        }
    }
    for (var i = 0u; i < DOFS; i++) {
        change[i] -= origin[i];
    }
    field_shift = 0.0;
    for (var at = job.field_owners; at < job.end; at++) {
        field_shift = max(field_shift, length(obstacle_shift(input(at))));
    }
}

// The most metres that a body, or after the bodies a pair, moves in the slab.
fn speed_of(row: u32) -> f32 {
    var speed = MIN_SPEED;
    for (var i = 0u; i < DOFS; i++) {
        speed += input_float(job.reaches + row * DOFS + i) * abs(change[i]);
    }
    return speed;
}

// The gap above which a test cannot lower the radius.
fn range_for(speed: f32) -> f32 {
    return speed * max(radius, 0.0) + pad;
}

// Takes in the `gap` of one test, which was measured up to `range`, between shapes that stick out by `excess`.
fn record(gap: f32, range: f32, speed: f32, excess: f32) {
    if gap < range {
        radius = min(radius, (gap - pad) / speed);
    }
    if gap < -excess - pad {
        is_deep = true;
        is_certain = is_certain || excess == 0.0;
    }
}

fn probe_body(number: u32) {
    let body = table(number);
    let speed = speed_of(number);
    let excess = input_float(job.excesses + number);
    if SURROUNDED {
        let range = range_for(speed) + field_shift;
        let depth = excess + job.field_excess;
        let gap = descend_body(number, body, false, Primitive(), range, -depth - pad);
        if gap < range {
            record(gap - field_shift, range, speed, depth + field_shift);
        }
    }
    for (var at = starts.primitives; PRIMITIVES && at < starts.points; at += PRIMITIVE_ROWS) {
        let is_exempt = number < 64u && ((table(at + 4u)[2u + number / 32u % 2u] >> (number % 32u)) & 1u) == 1u;
        var primitive = primitive_at(at);
        let shift = vec4(obstacle_shift(input(job.owners + (at - starts.primitives) / PRIMITIVE_ROWS)), 0.0) * primitive.to_local;
        primitive.to_local -= mat3x4(vec4(vec3(0.0), shift.x), vec4(vec3(0.0), shift.y), vec4(vec3(0.0), shift.z));
        let range = range_for(speed);
        let depth = excess + job.primitive_excess;
        if !is_exempt {
            record(descend_body(number, body, true, primitive, range, -depth - pad), range, speed, depth);
        }
    }
}

fn probe(along: f32, wanted_radius: f32) {
    for (var i = 0u; i < DOFS; i++) {
        q[i] = origin[i] + change[i] * along;
    }
    forward();
    radius = wanted_radius;
    for (var number = 0u; number < BODIES; number++) {
        if table(number).w == 0u {
            probe_body(number);
        }
    }
    for (var row = BODIES; row < BODIES + PAIRS; row++) {
        let pair = table(row);
        let speed = speed_of(row);
        let range = range_for(speed);
        let depth = input_float(job.excesses + pair.x) + input_float(job.excesses + pair.y);
        record(descend_pair(pair, range, -depth - pad), range, speed, depth);
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    job = jobs[layer];
    // Neighbouring invocations have the same slab, and so take much the same branches.
    let index = group_number(id, groups) * 64u + lane;
    let slab = index / job.samples;
    if slab >= job.slabs {
        return;
    }
    sample_number = job.first_sample + index % job.samples;
    begin_slab(slab);
    var proven = 0.0;
    var step = 0.5;
    var along = 0.0;
    var is_in_doubt = false;
    for (var probes = 0u; probes < MAX_PROBES && proven < 1.0 && !is_deep; probes++) {
        let needed = min(step, (1.0 - proven) / 2.0);
        along = proven + needed;
        probe(along, LOOKAHEAD * needed);
        if radius >= needed {
            proven = along + radius;
        } else if needed <= job.min_step {
            is_in_doubt = true;
            proven = along + SKIPPED_STEPS * job.min_step;
        }
        step = max(NEXT_STEP * radius, job.min_step);
    }
    let is_sound = loops_still_run();
    let at = starts.output + 2u * (index % job.samples);
    if is_in_doubt || is_deep || proven < 1.0 || !is_sound {
        atomicOr(&results[at], 1u << (slab * 32u / job.slabs));
    }
    if is_deep && is_sound {
        atomicMax(&results[at + 1u], bitcast<u32>(f32(slab + 1u) + along) | select(0u, CERTAIN, is_certain));
    }
}
