// Classifies cells of configuration space as empty (free), full (colliding) or mixed, with one invocation per cell: see
// `compute/motion/cells.rs`.
#include dispatch
#include distances
#include pair_descent

// Mirror `Class`.
const EMPTY = 0u;
const PROMISING = 1u;
const MIXED = 2u;
const FULL = 3u;

// Mirror the constants of `Tiling` and of the twin.
const OBSTACLE_TESTS = 24u;
const MIN_STEP = 1e-20;

// Mirrors `Tiling`.
struct Job {
    first: vec4<f32>,
    sides: vec4<f32>,
    sweeps: array<vec4<f32>, 32>,
    bodies: vec2<u32>,
    free: u32,
    worst: u32,
    max_stacked: f32,
    slack: f32,
    count: u32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// Two words for each cell. Mirrors `Finding`.
@group(0) @binding(6) var<storage, read_write> findings: array<u32>;

// The worst class that any leaf sphere has shown so far, and for how many neighbouring cells on each side along the
// last axis that class also holds.
var<private> verdict: u32;
var<private> stacked: f32;
var<private> near: u32;
// The bit of the current test if it tests a swept volume, and otherwise 0.
var<private> swept: u32;

// The radius of the ball inside the body around a leaf sphere's centre: `SphereRecord::core`.
fn core(index: u32) -> f32 {
    return bitcast<f32>(sphere_words(index, 1u).y);
}

// Returns (x) how far the joints of `chain` can move `point` within the cell, and (y) how much farther for each cell
// along the last axis. A sweep's x and y are a joint's rotation and translation within a cell, and its z and w those
// from one cell to the next.
fn motion(chain: u32, point: vec3<f32>) -> vec2<f32> {
    var sum = vec2(jobs[layer].slack, MIN_STEP);
    for (var joint = 0u; joint < FRAMES - 1u; joint++) {
        let rows = frame(joint + 1u);
        let off = point - vec3(rows[0].w, rows[1].w, rows[2].w);
        let lever = length(rows[0].xy * off.x + rows[1].xy * off.y + rows[2].xy * off.z);
        let sweep = jobs[layer].sweeps[joint];
        sum += f32((chain >> joint) & 1u) * (sweep.xz * lever + sweep.yw);
    }
    return sum;
}

// An upper bound on how much closer the joints of `chain` can bring `point` to the primitive in table row `at`. A box
// lies behind the tangent plane at its nearest point, so only motion along that plane's normal counts, plus a
// second-order term for the curvature of the arc and for the rotations of earlier joints.
fn approach(chain: u32, point: vec3<f32>, at: u32, within: f32) -> f32 {
    if at == 0u || !PRIMITIVES || table(at + 4u).x != BOX || (verdict != EMPTY && swept == 0u) {
        return within;
    }
    let to_local = rows_at(at);
    let p = place(to_local, point);
    let away = p - clamp(p, -floats(at + 3u).xyz, floats(at + 3u).xyz);
    let normal = (to_local * away).xyz / max(length(away), MIN_STEP);
    var sum = jobs[layer].slack;
    var turned = 0.0;
    for (var joint = 0u; joint < FRAMES - 1u; joint++) {
        let rows = frame(joint + 1u);
        let off = (rows * (point - vec3(rows[0].w, rows[1].w, rows[2].w))).xy;
        let along = (rows * normal).xy;
        let sweep = f32((chain >> joint) & 1u) * jobs[layer].sweeps[joint];
        sum += sweep.y + sweep.x * (abs(off.x * along.y - off.y * along.x) + length(off) * (turned + sweep.x / 2.0));
        turned += sweep.x + jobs[layer].max_stacked * sweep.z;
    }
    return min(sum, within);
}

// Whether further tests can still change the cell's classification.
fn is_open() -> bool {
    return verdict != jobs[layer].worst || stacked < jobs[layer].max_stacked;
}

// Whether a subtree whose bounding sphere has this gap may hold a leaf that changes the classification. The gap bounds
// the penetration depth only if `is_signed`.
fn matters(gap: f32, moved: vec2<f32>, is_signed: bool) -> bool {
    let worst = jobs[layer].worst;
    let depth = select(0.0, moved.x, worst == FULL) + select(0.0, (stacked + 1.0) * moved.y, verdict == worst);
    let touched = select(0.0, -depth, is_signed && verdict >= MIXED);
    let real = gap <= select(touched, moved.x + stacked * moved.y, verdict == EMPTY);
    return select(real, gap <= moved.x && (near & swept) == 0u, swept != 0u);
}

// Updates the classification with one leaf sphere. `bounds` is a lower and an upper bound on the distance of its centre
// from the obstacle, and `nearer` is how much that distance can shrink within the cell.
fn judge(bounds: vec2<f32>, radius: f32, core_radius: f32, moved: vec2<f32>, nearer: f32) {
    let gap = bounds.x - radius;
    let is_clear = gap > nearer;
    near |= select(swept, 0u, is_clear);
    if swept == 0u {
        let worst = jobs[layer].worst;
        let depth = select(radius - jobs[layer].slack, core_radius - moved.x, worst == FULL) - bounds.y;
        let found = select(select(select(PROMISING, EMPTY, is_clear), MIXED, gap <= 0.0), worst, depth > 0.0);
        let cells = floor(min(select(max(depth, 0.0), gap - nearer, is_clear) / moved.y, jobs[layer].max_stacked));
        let joined = select(max(stacked, cells), min(stacked, cells), is_clear);
        stacked = select(select(stacked, joined, found == verdict), cells, found > verdict);
        verdict = max(verdict, found);
    }
}

// The signed distance to a box, given how far the point lies beyond its faces along each axis.
fn signed_box(beyond: vec3<f32>) -> f32 {
    return length(max(beyond, vec3(0.0))) + min(max(beyond.x, max(beyond.y, beyond.z)), 0.0);
}

// A lower and an upper bound on the signed distance. They differ only for a cone. Rows 0 to 2 of a primitive are its
// transform, row 3 its size and rounding, and row 4 its kind, slant and exempt bodies.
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
    let index = lattice_index(nearest);
    let points = model.lattice.x * model.lattice.y * model.lattice.z;
    let away = sqrt(f32(potential_word(index))) - sqrt(f32(potential_word(index + points)));
    return min(walls, (away + distance(at, nearest)) * model.lattice_cell - model.margin);
}

// Classifies a body, a `BodyRecord`, against the primitive in table row `at`, or against the surroundings if `at` is 0.
fn judge_body(body: vec4<u32>, at: u32) {
    let carrier = frame(body.x);
    let end = skip(body.y);
    var index = body.y;
    while index < end && is_open() {
        let node = sphere(index);
        let centre = place(carrier, node.xyz);
        let moved = motion(body.z, centre);
        var bounds: vec2<f32>;
        if at == 0u || !PRIMITIVES {
            bounds = vec2(surroundings_distance(centre), surroundings_at_most(centre));
        } else {
            bounds = primitive_bounds(at, centre);
        }
        let descends = matters(bounds.x - node.w, moved, at != 0u);
        let next = skip(index);
        if descends && next == index + 1u {
            judge(bounds, node.w, core(index), moved, approach(body.z, centre, at, moved.x));
        }
        index = select(next, index + 1u, descends);
    }
}

// Only the joints between two bodies count, and either body can be seen as the one that moves.
fn judge_pair(a: vec4<u32>, b: vec4<u32>, margin: f32) {
    let frame_a = frame(a.x);
    let frame_b = frame(b.x);
    begin_descent();
    var at = vec2(a.y, b.y);
    while is_open() {
        let p = sphere(at.x);
        let r = sphere(at.y);
        let here = place(frame_a, p.xyz);
        let there = place(frame_b, r.xyz);
        let apart = distance(here, there) - margin;
        let one = motion(a.z ^ b.z, here);
        let other = motion(a.z ^ b.z, there);
        let moved = select(other, one, one.x <= other.x);
        if matters(apart - p.w - r.w, moved, true) {
            if any(vec2(skip(at.x), skip(at.y)) != at + 1u) {
                at = first_below(at, vec2(p.w, r.w));
                continue;
            }
            judge(vec2(apart), p.w + r.w, core(at.x) + core(at.y), moved, moved.x);
        }
        at = next_beside(at);
        if is_descent_over() {
            break;
        }
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    let index = group_number(id, groups) * 64u + lane;
    if index >= jobs[layer].count {
        return;
    }
    // Mirrors `CellTask`: four coordinates of 16 bits each, and the tests.
    let cell = (vec2(input(3u * index), input(3u * index + 1u)).xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu);
    let tests = input(3u * index + 2u);
    let centre = jobs[layer].first + jobs[layer].sides * vec4<f32>(cell);
    for (var dof = 0u; dof < min(DOFS, 4u); dof++) {
        q[dof] = centre[dof];
    }
    forward();
    verdict = EMPTY;
    stacked = jobs[layer].max_stacked;
    near = 0u;
    let bodies = jobs[layer].bodies.x;
    let primitives = (starts.points - starts.primitives) / PRIMITIVE_ROWS;
    for (var left = jobs[layer].bodies.y; left > 0u && is_open(); left--) {
        let number = left - 1u;
        let body = table(bodies + number);
        // The last iteration tests the surroundings: the world's bounds and the distance field.
        for (var obstacle = 0u; body.w == 0u && obstacle <= primitives; obstacle++) {
            let at = select(0u, starts.primitives + PRIMITIVE_ROWS * obstacle, obstacle < primitives);
            var exempt = vec2(0u);
            if at != 0u && number < 64u {
                exempt = table(at + 4u).zw;
            }
            let test = tests & (1u << ((number * (primitives + 1u) + obstacle) % OBSTACLE_TESTS));
            if test != 0u && ((select(exempt.x, exempt.y, number >= 32u) >> (number % 32u)) & 1u) == 0u {
                swept = select(test, 0u, (body.z & jobs[layer].free) == 0u);
                judge_body(body, at);
            }
        }
    }
    for (var number = 0u; number < PAIRS && is_open(); number++) {
        let test = tests & (1u << (OBSTACLE_TESTS + number % (32u - OBSTACLE_TESTS)));
        if test != 0u {
            let pair = table(BODIES + number);
            let a = table(bodies + pair.x);
            let b = table(bodies + pair.y);
            swept = select(test, 0u, ((a.z | b.z) & jobs[layer].free) == 0u);
            judge_pair(a, b, bitcast<f32>(pair.z));
        }
    }
    let is_finished = loops_still_run();
    findings[starts.output + 2u * index] = select(MIXED, verdict | (u32(stacked) << 16u), is_finished);
    findings[starts.output + 2u * index + 1u] = select(0xffffffffu, near, is_finished);
}
