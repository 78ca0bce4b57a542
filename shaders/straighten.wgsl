// Straightens a grid path by line-of-sight shortcuts, in a forward pass and then a backward pass over the new segments.
// The invocations of the single workgroup divide the steps of each line tested. A dispatch stops after a bounded amount
// of work, and the next one resumes.
// Twin of `cpu/straighten.rs`, whose reasons are not repeated here.
#include descent
#include slab
#include weights

const INVOCATIONS = 256u;
const MAX_CELLS = 8192u;
const MAX_BENDS = 1020u;
// An invocation starts no further bend once it has taken this many steps.
const MAX_WORK = 1024u;

// These mirror `MOVE_LENGTHS` and `ROUNDING_DIVISOR` in `cpu/straighten.rs`. SPARE_BITS is 32 minus its `SUM_BITS`.
const MOVE_LENGTHS = vec3u(2048u, 2897u, 3548u);
const ROUNDING = 1024u;
const SPARE_BITS = 13u;

// Mirrors `Taut` in `compute/gpu/grid/descend.rs`.
struct Taut {
    // The number of passes begun, or FINISHED, or TOO_LONG.
    stage: u32,
    // The cells of this pass, and the last of them that was kept.
    count: u32,
    here: u32,
    bend_count: u32,
    bends: array<u32, MAX_BENDS>,
    cells: array<u32, MAX_CELLS>,
}

const FINISHED = 3u;
const TOO_LONG = 4u;

@group(0) @binding(6) var<storage, read_write> taut: Taut;

// Sums over a candidate line (blocked steps, weight levels) and over the path section it would replace (weight levels
// of moves along one, two and three axes).
var<workgroup> sums: array<atomic<u32>, 5>;
var<workgroup> shared_words: vec4u;
var<private> lane: u32;
var<private> work: u32;

// The first invocation's `words`. All invocations have the same, but only this makes them uniform by WGSL's rules.
fn broadcast(words: vec4u) -> vec4u {
    if lane == 0u {
        shared_words = words;
    }
    return workgroupUniformLoad(&shared_words);
}

fn cell_at(number: u32) -> vec3u {
    return cell_of(slab.grid.size, taut.cells[number]);
}

fn level_at(cell: vec3u) -> u32 {
    return level_of(index_of(slab.grid.size, cell));
}

fn spans(a: vec3u, b: vec3u) -> vec3u {
    return max(a, b) - min(a, b);
}

fn most(parts: vec3u) -> u32 {
    return max(parts.x, max(parts.y, parts.z));
}

// Whether the cells are free around one step, between places that are given in `steps`ths of a cell. The wave has
// reached all free cells that touch a line of sight.
fn is_free_step(before: vec3u, after: vec3u, steps: u32) -> bool {
    let low = min(before, after) / steps;
    let size = (max(before, after) + steps - 1u) / steps + 1u - low;
    var highest = 0u;
    for (var number = 0u; number < size.x * size.y * size.z; number++) {
        highest = max(highest, value_at(low + cell_of(size, number), UNREACHED));
    }
    return highest != UNREACHED;
}

// The interpolated weight level, in 64ths, at a position given in units of 1/`steps` of a cell.
fn level_between(place: vec3u, steps: u32) -> u32 {
    let parts = (place % steps * 256u + steps - 1u) / steps;
    let between = vec3u(parts > vec3u(0u));
    let size = between + 1u;
    var sum = 0u;
    for (var number = 0u; number < size.x * size.y * size.z; number++) {
        let corner = cell_of(size, number);
        let shares = select(256u - parts, parts, corner == vec3u(1u));
        sum += level_at(place / steps + corner) * (shares.x * shares.y * shares.z / 256u);
    }
    return (sum + 1023u) / 1024u;
}

// The integer square root, rounded down.
fn whole_root(square: u32) -> u32 {
    let root = u32(sqrt(f32(square)) + 0.5);
    return root - u32(root * root > square);
}

// Whether the straight line between two cells of the path is free, and accumulates no more weight than the path does.
fn may_cut(first: u32, last: u32) -> bool {
    let a = cell_at(first);
    let b = cell_at(last);
    let steps = max(most(spans(a, b)), 1u);
    let is_weighted = any(weights.tolls > vec3u(0u));
    var line = vec2u(0u);
    for (var step = lane; step < steps; step += INVOCATIONS) {
        let place = a * (steps - step) + b * step;
        line.x += u32(!is_free_step(place, place - a + b, steps));
        if is_weighted {
            line.y += select(level_between(place, steps), 32u * (level_at(a) + level_at(b)), step == 0u);
        }
    }
    var stretch = vec3u(0u);
    for (var number = first + lane; is_weighted && number < last; number += INVOCATIONS) {
        let axes = dot(spans(cell_at(number), cell_at(number + 1u)), vec3u(1u));
        stretch += 32u * (level_at(cell_at(number)) + level_at(cell_at(number + 1u)))
            * vec3u(vec3u(axes) == vec3u(1u, 2u, 3u));
    }
    work += (last - first) / INVOCATIONS + 1u;

    if lane < 5u {
        atomicStore(&sums[lane], 0u);
    }
    workgroupBarrier();
    atomicAdd(&sums[0], line.x);
    atomicAdd(&sums[1], line.y);
    atomicAdd(&sums[2], stretch.x);
    atomicAdd(&sums[3], stretch.y);
    atomicAdd(&sums[4], stretch.z);
    workgroupBarrier();
    let blocked = atomicLoad(&sums[0]);
    let own = atomicLoad(&sums[1]);
    stretch = vec3(atomicLoad(&sums[2]), atomicLoad(&sums[3]), atomicLoad(&sums[4]));

    let shift = SPARE_BITS - min(countLeadingZeros(max(own, stretch.x + stretch.y + stretch.z)), SPARE_BITS);
    let slope = spans(a, b) * MOVE_LENGTHS.x / steps;
    let allowed = dot(stretch >> vec3u(shift), MOVE_LENGTHS);
    let is_allowed = blocked == 0u && (own >> shift) * whole_root(dot(slope, slope)) <= allowed + allowed / ROUNDING;
    return broadcast(vec4u(u32(is_allowed))).x == 1u;
}

// The bend that follows cell `here`. Mirrors `shortcut::greedy`, with one call of `may_cut`.
fn next_bend(here: u32, count: u32) -> u32 {
    var tries_whole = here == 0u && count > 3u;
    var reached = here + 1u;
    var stride = 1u;
    var is_growing = true;
    while stride > 0u && reached + 1u < count {
        let next = select(min(reached + stride, count - 1u), count - 1u, tries_whole);
        let is_clear = may_cut(here, next);
        reached = select(reached, next, is_clear);
        if !tries_whole {
            is_growing = is_growing && is_clear;
            stride = select(stride / 2u, stride * 2u, is_growing);
        }
        tries_whole = false;
    }
    return reached;
}

// Lays out the cells of a pass: along the descent's corners, or back along the bends. Gives how many there are.
fn lay_out(stage: u32, corners: u32) -> u32 {
    var count = 0u;
    var last = vec3u(0u);
    for (var number = 0u; number < corners; number++) {
        let back = min(corners - 1u - number, MAX_BENDS - 1u);
        let next = cell_of(slab.grid.size, select(taut.bends[back], descent.corners[number], stage == 0u));
        let steps = select(most(spans(last, next)), 1u, number == 0u);
        for (var step = lane + 1u; step <= steps && count + step <= MAX_CELLS; step += INVOCATIONS) {
            taut.cells[count + step - 1u] =
                index_of(slab.grid.size, (last * (steps - step) + next * step + steps / 2u) / steps);
        }
        count += steps;
        last = next;
    }
    work += corners / 8u;
    return count;
}

@compute @workgroup_size(INVOCATIONS)
fn main(@builtin(local_invocation_index) own_lane: u32) {
    lane = own_lane;
    let state = broadcast(vec4(select(TOO_LONG, taut.stage, descent.status == ARRIVED), taut.count, taut.here,
        taut.bend_count));
    var stage = state.x;
    var count = state.y;
    var here = state.z;
    var bends = state.w;
    while stage < FINISHED && broadcast(vec4(work)).x < MAX_WORK {
        storageBarrier();
        if here + 1u < count {
            here = next_bend(here, count);
        } else if stage + 1u == FINISHED {
            stage = FINISHED;
            break;
        } else {
            count = broadcast(vec4(lay_out(stage, select(bends, descent.count, stage == 0u)))).x;
            stage++;
            here = 0u;
            bends = 0u;
            storageBarrier();
        }
        if count > MAX_CELLS || bends == MAX_BENDS {
            stage = TOO_LONG;
        } else if lane == 0u {
            taut.bends[bends] = taut.cells[here];
        }
        bends++;
    }
    storageBarrier();
    if lane == 0u {
        taut.stage = stage;
        taut.count = count;
        taut.here = here;
        taut.bend_count = bends;
    }
}
