// Whether cells of configurations are empty, full or mixed, one an invocation: see `compute/motion/cells.rs`.
#include dispatch
#include clearance

// Mirror `Class`.
const EMPTY = 0u;
const PROMISING = 1u;
const MIXED = 2u;
const FULL = 3u;

// Mirrors `Tiling`.
struct Job {
    first: vec4<f32>,
    sides: vec4<f32>,
    slack: f32,
    parents: u32,
    sweeps: array<vec2<f32>, 32>,
}

@group(0) @binding(4) var<storage, read> jobs: array<Job>;
@group(0) @binding(5) var<storage, read_write> classes: array<u32>;

// The worst that any leaf has shown so far.
var<private> verdict: u32;

fn core(index: u32) -> f32 {
    return floats(2u * index + 1u).y;
}

// How far the joints of `chain` can move `point` within the cell.
fn motion(chain: u32, point: vec3<f32>) -> f32 {
    var sum = jobs[layer].slack;
    for (var joint = 0u; joint < FRAMES - 1u; joint++) {
        let rows = frame(joint + 1u);
        let off = point - vec3(rows[0].w, rows[1].w, rows[2].w);
        let lever = length(rows[0].xy * off.x + rows[1].xy * off.y + rows[2].xy * off.z);
        sum += f32((chain >> joint) & 1u) * (jobs[layer].sweeps[joint].x * lever + jobs[layer].sweeps[joint].y);
    }
    return sum;
}

// Whether spheres with this gap may hold a leaf that worsens the verdict. Only a gap below `deep` can make a cell full.
fn matters(gap: f32, moved: f32, deep: f32) -> bool {
    return gap <= select(select(deep, 0.0, verdict == PROMISING), moved, verdict == EMPTY);
}

// Takes in a leaf that matters: the gap of the sphere, and that of its core.
fn judge(gap: f32, core_gap: f32, moved: f32) {
    verdict = max(verdict, select(select(PROMISING, MIXED, gap <= 0.0), FULL, core_gap < -moved));
}

fn signed_box(beyond: vec3<f32>) -> f32 {
    return length(max(beyond, vec3(0.0))) + min(max(beyond.x, max(beyond.y, beyond.z)), 0.0);
}

// A lower and an upper bound on the signed distance. They differ only for a cone.
fn primitive_bounds(at: u32, point: vec3<f32>) -> vec2<f32> {
    let p = place(rows_at(at), point);
    let size = floats(at + 3u);
    let beyond = abs(p) - size.xyz;
    if table(at + 4u).x == BOX {
        return vec2(signed_box(beyond) - size.w);
    }
    let across = length(p.xy);
    let slant = (across - p.z * (size.y - size.x) / (2.0 * size.z) - (size.x + size.y) / 2.0) * floats(at + 4u).y;
    let outer = signed_box(vec3(across - max(size.x, size.y), beyond.z, BLOCKED));
    let inner = signed_box(vec3(across - min(size.x, size.y), beyond.z, BLOCKED));
    let within = max(slant, beyond.z);
    return vec2(max(outer, slant), select(inner, within, within < 0.0)) - size.w;
}

// An upper bound on the signed distance to the bounds and to what the field shows.
fn surroundings_at_most(point: vec3<f32>) -> f32 {
    let inset = select(vec3(-BLOCKED), min(point, model.bounds - point), vec3(0u, 1u, 2u) < vec3(model.bounded_axes));
    let walls = min(inset.x, min(inset.y, inset.z));
    if FIELD_AXES == 0u {
        return walls;
    }
    let at = point / model.lattice_cell;
    let nearest = clamp(round(at), vec3(0.0), vec3<f32>(model.lattice - 1u));
    let cell = vec3<u32>(nearest);
    let index = tables.potentials + (cell.z * model.lattice.y + cell.y) * model.lattice.x + cell.x;
    let away = sqrt(f32(field_word(index))) - sqrt(f32(field_word(index + tables.potentials)));
    return min(walls, (away + distance(at, nearest)) * model.lattice_cell - model.margin);
}

// Judges a body against the primitive at `at`, or against the surroundings if that is 0. Mirrors `BodyRecord`.
fn judge_body(body: vec4<u32>, at: u32) {
    let carrier = frame(body.x);
    let end = skip(body.y);
    var index = body.y;
    while index < end && verdict != FULL {
        let node = sphere(index);
        let centre = place(carrier, node.xyz);
        let moved = motion(body.z, centre);
        var bounds: vec2<f32>;
        var deep = 0.0;
        if at == 0u || !PRIMITIVES {
            bounds = vec2(surroundings_distance(centre), surroundings_at_most(centre));
        } else {
            bounds = primitive_bounds(at, centre);
            deep = -moved;
        }
        let near = matters(bounds.x - node.w, moved, deep);
        let next = skip(index);
        if near && next == index + 1u {
            judge(bounds.x - node.w, bounds.y - core(index), moved);
        }
        index = select(next, index + 1u, near);
    }
}

// Only the joints between two bodies count, and either body can be seen as the one that moves.
fn judge_pair(pair: vec4<u32>) {
    let a = table(tables.bodies + pair.x);
    let b = table(tables.bodies + pair.y);
    let frame_a = frame(a.x);
    let frame_b = frame(b.x);
    var stack: array<vec2<u32>, STACK>;
    var depth = 0u;
    var at = vec2(a.y, b.y);
    while verdict != FULL {
        let p = sphere(at.x);
        let r = sphere(at.y);
        let here = place(frame_a, p.xyz);
        let there = place(frame_b, r.xyz);
        let apart = distance(here, there) - bitcast<f32>(pair.z);
        let moved = min(motion(a.z ^ b.z, here), motion(a.z ^ b.z, there));
        if matters(apart - p.w - r.w, moved, -moved) {
            let leaves = vec2(skip(at.x), skip(at.y)) == at + 1u;
            if !all(leaves) {
                let second = leaves.x || (!leaves.y && r.w > p.w);
                at += select(vec2(1u, 0u), vec2(0u, 1u), second);
                stack[depth] = select(vec2(skip(at.x), at.y), vec2(at.x, skip(at.y)), second);
                depth++;
                continue;
            }
            judge(apart - p.w - r.w, apart - core(at.x) - core(at.y), moved);
        }
        if depth == 0u {
            break;
        }
        depth--;
        at = stack[depth];
    }
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let index = group_number(id, groups) * 64u + lane;
    if (index >> DOFS) >= jobs[layer].parents {
        return;
    }
    // Four coordinates of 16 bits each.
    let parent = (vec2(input(2u * (index >> DOFS)), input(2u * (index >> DOFS) + 1u)).xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu);
    let centre = jobs[layer].first + jobs[layer].sides * vec4<f32>(2u * parent + ((vec4(index) >> vec4(0u, 1u, 2u, 3u)) & vec4(1u)));
    for (var dof = 0u; dof < min(DOFS, 4u); dof++) {
        q[dof] = centre[dof];
    }
    forward();
    verdict = EMPTY;
    for (var at = tables.pairs; at > tables.bodies && verdict != FULL; at--) {
        let body = table(at - 1u);
        let number = at - 1u - tables.bodies;
        // The last turn is the surroundings'.
        for (var primitive = tables.primitives; body.x != 0u && primitive <= tables.points; primitive += 5u) {
            var exempt = vec2(0u);
            if primitive < tables.points && number < 64u {
                exempt = table(primitive + 4u).zw;
            }
            if ((select(exempt.x, exempt.y, number >= 32u) >> (number % 32u)) & 1u) == 0u {
                judge_body(body, select(0u, primitive, primitive < tables.points));
            }
        }
    }
    for (var at = tables.pairs; at < tables.primitives && verdict != FULL; at++) {
        judge_pair(table(at));
    }
    classes[starts.output + index] = select(MIXED, verdict, loops_still_run());
}
