// Settles one tile in workgroup memory, and wakes the neighbours that it can improve.
//
// Each invocation sweeps one line there and back, along each axis in turn. Costs only ever fall, so
// a stale read of another line or tile delays the result and never changes it.
//
// The prelude gives AXES, SIDE (cells along a tile), DIAGONAL (whether there are such moves),
// SPLIT (whether there are several slabs) and WEIGHTED (whether cells have weights).
// Workgroup memory need not be zeroed.

#include wave
#include weights

@group(0) @binding(2) var<storage, read_write> costs: array<atomic<u32>>;
// The slabs on either side, which a halo may reach into.
@group(0) @binding(3) var<storage> below: array<u32>;
@group(0) @binding(4) var<storage> above: array<u32>;

const SPATIAL = AXES == 3u;
const LANES = select(SIDE, SIDE * SIDE, SPATIAL);
// The tile has a halo of one cell. Its rows are of odd length, which spreads a column over the banks.
const SPAN = SIDE + 2u;
const LAYERS = select(1u, SPAN, SPATIAL);
const HALO = vec3u(1u, 1u, u32(SPATIAL));
const STRIDES = vec3i(1, i32(SPAN + 1u), i32((SPAN + 1u) * SPAN));
// Bounds an invocation's loops. A tile that needs more goes back into the queue.
const MOST_SWEEPS = 36u;

var<workgroup> tile: array<atomic<u32>, (SPAN + 1u) * SPAN * LAYERS>;
var<workgroup> levels: array<u32, select(1u, (SPAN + 1u) * SPAN * LAYERS, WEIGHTED)>;
var<workgroup> last_change: atomic<u32>;
// The least cost on offer to each of the tiles around.
var<workgroup> offers: array<atomic<u32>, 27>;

fn cost_at(at: i32) -> u32 {
    return atomicLoad(&tile[at]);
}

// `cost` after the move between two places of the tile, which is straight if `kind` is 0.
fn plus(cost: u32, kind: u32, at: i32, to: i32) -> u32 {
    var step = waves.steps[kind];
    if WEIGHTED {
        step += toll_of(weights.tolls[kind], levels[at] + levels[to]);
    }
    return select(FAR, min(cost + step, CEILING), cost <= CEILING);
}

// The lesser of `old` and the cost of the move from `at` by `ahead` and by `u` and `v`, which may be 0.
fn after_move(at: i32, ahead: i32, u: i32, v: i32, old: u32) -> u32 {
    let cost = plus(cost_at(at), u32(u != 0) + u32(v != 0), at, at + ahead + u + v);
    if cost >= old || old == WALL {
        return old;
    }
    var highest = 0u;
    if DIAGONAL {
        highest = max(cost_at(at + ahead), cost_at(at + u + v));
        if SPATIAL {
            highest = max(highest, max(cost_at(at + u), cost_at(at + v)));
            highest = max(highest, max(cost_at(at + ahead + u), cost_at(at + ahead + v)));
        }
    }
    return select(cost, old, highest == WALL);
}

// An invocation's line along some axis: its first cell in the tile, and unit steps along and across it.
struct Line {
    first: vec3i,
    ahead: vec3i,
    u: vec3i,
    v: vec3i,
}

fn line_of(lane: u32, axis: u32) -> Line {
    let axes = vec3u(0u, 1u, 2u);
    let u = vec3i(axes == vec3u((axis + 1u) % AXES));
    let v = vec3i(axes == vec3u((axis + 2u) % AXES)) * i32(SPATIAL);
    return Line(vec3i(HALO) + u * i32(lane % SIDE) + v * i32(lane / SIDE), vec3i(axes == vec3u(axis)), u, v);
}

// Relaxes the SIDE cells from `first` on, and tells whether any fell.
fn sweep(first: i32, ahead: i32, u: i32, v: i32) -> bool {
    var fell = false;
    var behind = cost_at(first - ahead);
    for (var at = first; at != first + i32(SIDE) * ahead; at += ahead) {
        let old = cost_at(at);
        var cost = select(min(old, plus(behind, 0u, at - ahead, at)), WALL, old == WALL);
        if DIAGONAL {
            cost = after_move(at - ahead + u, ahead, -u, 0, after_move(at - ahead - u, ahead, u, 0, cost));
            for (var side = -1; SPATIAL && side <= 1; side += 2) {
                for (var du = -1; du <= 1; du++) {
                    cost = after_move(at - ahead - du * u - side * v, ahead, du * u, side * v, cost);
                }
            }
        }
        if cost < old {
            atomicStore(&tile[at], cost);
            fell = true;
        }
        behind = cost;
    }
    return fell;
}

// Notes the moves out of the tile from its cell `place` that would improve a neighbour.
fn offer(place: vec3i, out: vec3i, line: Line) {
    let at = dot(place, STRIDES);
    for (var dv = -i32(DIAGONAL && SPATIAL); dv <= i32(DIAGONAL && SPATIAL); dv++) {
        for (var du = -i32(DIAGONAL); du <= i32(DIAGONAL); du++) {
            let next = place + out + du * line.u + dv * line.v;
            let old = cost_at(dot(next, STRIDES));
            let cost = after_move(at, dot(out, STRIDES), du * dot(line.u, STRIDES), dv * dot(line.v, STRIDES), old);
            if cost < old {
                atomicMin(&offers[index_of(vec3u(3u), (vec3u(next) + SIDE - HALO) / SIDE)], cost);
            }
        }
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let size = waves.grid.size;
    var place = cell_of(waves.tiles, atomicLoad(&queue.slots[waves.round + group.x]));
    let wave = place.z / waves.tiles.z;
    place.z -= wave * waves.tiles.z;
    let base = wave * cell_count(waves.grid) - waves.first;
    _ = &below;
    _ = &above;
    _ = &weights;
    // It wraps below zero, which puts those cells outside the grid.
    let corner = place * SIDE - HALO;

    for (var i = lane; i < SPAN * SPAN * LAYERS; i += LANES) {
        let at = vec3u(i % SPAN, i / SPAN % SPAN, i / (SPAN * SPAN));
        var cost = WALL;
        if all(corner + at < size) {
            let index = index_of(size, corner + at);
            if WEIGHTED {
                levels[dot(vec3i(at), STRIDES)] = level_of(index);
            }
            if SPLIT && index < waves.first {
                cost = below[base + index + waves.slab_cells];
            } else if SPLIT && base + index >= waves.cells {
                cost = above[base + index - waves.cells];
            } else {
                cost = atomicLoad(&costs[base + index]);
            }
        }
        atomicStore(&tile[dot(vec3i(at), STRIDES)], cost);
    }
    if lane < 27u {
        atomicStore(&offers[lane], FAR);
        atomicStore(&last_change, 0u);
    }
    workgroupBarrier();

    // Without diagonals, a sweep leaves its own axis settled.
    var settled = false;
    for (var count = 1u; count <= MOST_SWEEPS && !settled; count++) {
        let line = line_of(lane, count % AXES);
        let first = dot(line.first, STRIDES);
        let ahead = dot(line.ahead, STRIDES);
        let u = dot(line.u, STRIDES);
        let v = dot(line.v, STRIDES);
        let there = sweep(first, ahead, u, v);
        let back = sweep(first + i32(SIDE - 1u) * ahead, -ahead, u, v);
        if there || back {
            atomicStore(&last_change, count);
        }
        let quiet = count - workgroupUniformLoad(&last_change);
        settled = count >= AXES && quiet >= AXES - u32(!DIAGONAL);
    }

    var least = FAR;
    for (var i = lane; i < SIDE * LANES; i += LANES) {
        let at = HALO + vec3u(i % SIDE, i / SIDE % SIDE, i / (SIDE * SIDE));
        let cost = cost_at(dot(vec3i(at), STRIDES));
        // Cells outside the grid are walls.
        if cost < FAR {
            atomicStore(&costs[base + index_of(size, corner + at)], cost);
            least = min(least, cost);
        }
    }
    if !settled {
        atomicMin(&offers[13], least);
    }
    for (var axis = 0u; axis < AXES; axis++) {
        let line = line_of(lane, axis);
        offer(line.first, -line.ahead, line);
        offer(line.first + i32(SIDE - 1u) * line.ahead, line.ahead, line);
    }
    workgroupBarrier();
    if lane < 27u && atomicLoad(&offers[lane]) < FAR {
        wake(wave, place + cell_of(vec3u(3u), lane) - 1u, atomicLoad(&offers[lane]));
    }
}
