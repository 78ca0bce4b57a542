// How far the placed configuration is from a collision, by trees of covering spheres.
#include kinematics

const BLOCKED = -1.0e6;
const BOX = 0u;

// Mirrors `SphereRecord`.
fn sphere(index: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(sphere_words(index, 0u));
}

fn skip(index: u32) -> u32 {
    return sphere_words(index, 1u).x;
}

// Mirrors `PrimitiveRecord`.
fn primitive_distance(at: u32, point: vec3<f32>) -> f32 {
    let p = place(rows_at(at), point);
    let size = floats(at + 3u);
    let beyond = max(abs(p) - size.xyz, vec3(0.0));
    if table(at + 4u).x == BOX {
        return length(beyond) - size.w;
    }
    let across = length(p.xy);
    let cylinder = length(vec2(max(across - max(size.x, size.y), 0.0), beyond.z));
    let slope = (size.y - size.x) / (2.0 * size.z);
    let slant = (across - p.z * slope - (size.x + size.y) / 2.0) * floats(at + 4u).y;
    return max(cylinder, slant) - size.w;
}

fn lattice_layer(index: u32, fraction: vec2<f32>) -> f32 {
    let above = index + model.lattice.x;
    let rows = mix(vec2(f32(field_word(index)), f32(field_word(above))), vec2(f32(field_word(index + 1u)), f32(field_word(above + 1u))), fraction.x);
    return mix(rows.x, rows.y, fraction.y);
}

// A lower bound on the distance to the blocked cells: see `WorldField`.
fn field_distance(point: vec3<f32>) -> f32 {
    let last = vec3<f32>(model.lattice - 1u);
    let at = clamp(point / model.lattice_cell, vec3(0.0), last);
    let low = max(min(floor(at), last - 1.0), vec3(0.0));
    let fraction = at - low;
    let cell = vec3<u32>(low);
    let index = (cell.z * model.lattice.y + cell.y) * model.lattice.x + cell.x;
    var squared = lattice_layer(index, fraction.xy);
    if FIELD_AXES == 3u {
        squared = mix(squared, lattice_layer(index + model.lattice.x * model.lattice.y, fraction.xy), fraction.z);
    }
    return sqrt(max(squared - dot(fraction, 1.0 - fraction), 0.0)) * model.lattice_cell;
}

fn surroundings_distance(point: vec3<f32>) -> f32 {
    let inset = select(vec3(-BLOCKED), min(point, model.bounds - point), vec3(0u, 1u, 2u) < vec3(model.bounded_axes));
    let walls = min(inset.x, min(inset.y, inset.z)) + model.outside;
    if FIELD_AXES == 0u {
        return walls;
    }
    return min(walls, field_distance(point) - model.margin);
}

// The lesser of `known` and a body's clearance from the primitive at `at`, or from the surroundings if that is 0.
fn descend(carrier: mat3x4<f32>, root: u32, at: u32, known: f32, floor: f32) -> f32 {
    var least = known;
    var index = root;
    let end = skip(root);
    while index < end && least >= floor {
        let node = sphere(index);
        let centre = place(carrier, node.xyz);
        var gap = -node.w;
        if at == 0u || !PRIMITIVES {
            gap += surroundings_distance(centre);
        } else {
            gap += primitive_distance(at, centre);
        }
        let next = skip(index);
        if next == index + 1u {
            least = min(least, gap);
        }
        index = select(next, index + 1u, gap < least);
    }
    return least;
}

// Two trees are descended together. For each step down from their roots, the stack holds the sphere that was opened, whose
// tree it is of, and whether its second child has been reached.
var<private> stack: array<u32, STACK>;
var<private> depth: u32;
const SECOND_TREE = 0x80000000u;
const SECOND_CHILD = 0x40000000u;

// Opens the larger of two spheres, of which one at least is no leaf.
fn first_below(at: vec2<u32>, radii: vec2<f32>) -> vec2<u32> {
    let leaves = vec2(skip(at.x), skip(at.y)) == at + 1u;
    let second = leaves.x || (!leaves.y && radii.y > radii.x);
    stack[depth] = select(at.x, at.y | SECOND_TREE, second);
    depth++;
    return at + select(vec2(1u, 0u), vec2(0u, 1u), second);
}

// The next two spheres that do not lie below these. If there are none, the stack is left empty.
fn next_beside(done: vec2<u32>) -> vec2<u32> {
    var at = done;
    for (; depth > 0u; depth--) {
        let entry = stack[depth - 1u];
        let opened = entry % SECOND_CHILD;
        let goes_on = (entry & SECOND_CHILD) == 0u;
        at = select(at, vec2(select(opened, skip(opened + 1u), goes_on)), vec2(entry / SECOND_TREE) == vec2(0u, 1u));
        if goes_on {
            stack[depth - 1u] = entry | SECOND_CHILD;
            break;
        }
    }
    return at;
}

// The same as `descend` for two bodies. Mirrors `PairRecord` and `BodyRecord`.
fn descend_pair(pair: vec4<u32>, known: f32, floor: f32) -> f32 {
    let a = table(pair.x);
    let b = table(pair.y);
    let frame_a = frame(a.x);
    let frame_b = frame(b.x);
    var least = known;
    depth = 0u;
    var at = vec2(a.y, b.y);
    while least >= floor {
        let p = sphere(at.x);
        let r = sphere(at.y);
        let gap = distance(place(frame_a, p.xyz), place(frame_b, r.xyz)) - p.w - r.w - bitcast<f32>(pair.z);
        if gap < least && any(vec2(skip(at.x), skip(at.y)) != at + 1u) {
            at = first_below(at, vec2(p.w, r.w));
            continue;
        }
        least = min(least, gap);
        at = next_beside(at);
        if depth == 0u {
            break;
        }
    }
    return least;
}

// Some drivers end every loop of an invocation that has looped too often. Then this one ends early too.
fn loops_still_run() -> bool {
    var halves = 0u;
    for (var rest = clamp(tables.end, 2u, 3u); rest > 0u; rest >>= 1u) {
        halves++;
    }
    return halves == 2u;
}

// The clearance of `q` up to `range`, or BLOCKED if it is below `floor` or could not be worked out.
fn clearance(range: f32, floor: f32) -> f32 {
    forward();
    var least = range;
    for (var at = tables.pairs; at > 0u && least >= floor; at--) {
        let body = table(at - 1u);
        if body.w == 1u {
            continue;
        }
        let carrier = frame(body.x);
        least = descend(carrier, body.y, 0u, least, floor);
        for (var primitive = tables.primitives; PRIMITIVES && primitive < tables.points; primitive += 5u) {
            let number = at - 1u;
            let exempt = table(primitive + 4u).zw;
            if number >= 64u || ((select(exempt.x, exempt.y, number >= 32u) >> (number % 32u)) & 1u) == 0u {
                least = descend(carrier, body.y, primitive, least, floor);
            }
        }
    }
    for (var at = tables.pairs; at < tables.primitives && least >= floor; at++) {
        least = descend_pair(table(at), least, floor);
    }
    return select(BLOCKED, least, least >= floor && loops_still_run());
}
