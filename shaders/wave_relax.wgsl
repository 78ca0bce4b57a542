// Relaxes one tile to convergence in workgroup memory, and queues the neighbouring tiles whose costs it can lower.
//
// Each invocation sweeps one line, and all directions are swept at once. In 3D that would need too many invocations, so
// each sweeps its line in both directions. Costs only ever fall, so a stale read of another line or tile delays the
// result and never changes it.
//
// The prelude gives AXES, SIDE (cells along a tile), DIAGONAL (whether there are such moves),
// SPLIT (whether there are several slabs) and WEIGHTED (whether cells have weights).
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.

#include wake
#include weights

@group(0) @binding(2) var<storage, read_write> costs: array<atomic<u32>>;
// The slabs on either side, which a halo may reach into.
@group(0) @binding(3) var<storage> below: array<u32>;
@group(0) @binding(4) var<storage> above: array<u32>;
// The sizes of the dispatches of the next phase, and of the third.
@group(0) @binding(6) var<storage, read_write> next_sizes: array<array<atomic<u32>, 3>>;
@group(0) @binding(7) var<storage, read_write> spent_sizes: array<array<u32, 3>>;

const SPATIAL = AXES == 3u;
// The lines along one axis, and the directions that each invocation takes.
const LINES = select(SIDE, SIDE * SIDE, SPATIAL);
const OWN_DIRECTIONS = select(1u, 2u, SPATIAL);
const LANES = 2u * AXES * LINES / OWN_DIRECTIONS;
// The tile has a halo of one cell. Its rows have odd length, which avoids bank conflicts along a column.
const SPAN = SIDE + 2u;
const LAYERS = select(1u, SPAN, SPATIAL);
const HALO = vec3u(1u, 1u, u32(SPATIAL));
const STRIDES = vec3i(1, i32(SPAN + 1u), i32((SPAN + 1u) * SPAN));
// Bounds an invocation's loops. A tile that needs more goes back into the queue.
const MAX_SWEEPS = 16u;
// A round settles no more tiles than this, which keeps it short. Mirrored in the host.
const MAX_ROUND_TILES = 8192u;
const NO_TILE = 0xffffffffu;
// The centre of `offers`, which is this tile itself.
const OWN_OFFER = 13u;

var<workgroup> tile: array<atomic<u32>, (SPAN + 1u) * SPAN * LAYERS>;
var<workgroup> levels: array<u32, select(1u, (SPAN + 1u) * SPAN * LAYERS, WEIGHTED)>;
// The number of the tile, and its flag of being settled.
var<workgroup> own_tile: vec2u;
var<workgroup> last_change: atomic<u32>;
// The least cost that this tile can pass to each of the 3 x 3 x 3 tiles centred on it.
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

// The lesser of `old` and the cost of the move from `at` by `ahead` and by `u` and `v`, which may be 0. `behind` is the
// cost of the cell that the move passes at `u` and `v`.
fn after_move(at: i32, ahead: i32, u: i32, v: i32, old: u32, behind: u32) -> u32 {
    let cost = plus(cost_at(at), u32(u != 0) + u32(v != 0), at, at + ahead + u + v);
    if cost >= old || old == WALL {
        return old;
    }
    var highest = 0u;
    if DIAGONAL {
        highest = max(cost_at(at + ahead), behind);
        if SPATIAL {
            highest = max(highest, max(cost_at(at + u), cost_at(at + v)));
            highest = max(highest, max(cost_at(at + ahead + u), cost_at(at + ahead + v)));
        }
    }
    return select(cost, old, highest == WALL);
}

// An invocation's line in some direction: its first cell in the tile, and unit steps along and across it.
struct Line {
    first: vec3i,
    ahead: vec3i,
    u: vec3i,
    v: vec3i,
}

fn line_of(lane: u32, own_direction: u32) -> Line {
    let direction = lane / LINES * OWN_DIRECTIONS + own_direction;
    let axis = direction / 2u;
    let backwards = i32(direction % 2u);
    let axes = vec3u(0u, 1u, 2u);
    let along = vec3i(axes == vec3u(axis));
    let u = vec3i(axes == vec3u((axis + 1u) % AXES));
    let v = vec3i(axes == vec3u((axis + 2u) % AXES)) * i32(SPATIAL);
    let first = vec3i(HALO) + u * i32(lane % SIDE) + v * i32(lane % LINES / SIDE) + along * backwards * i32(SIDE - 1u);
    return Line(first, along * (1 - 2 * backwards), u, v);
}

// Relaxes the first `cells` cells of a line. Returns whether any cost decreased.
fn sweep(line: Line, cells: u32) -> bool {
    let first = dot(line.first, STRIDES);
    let ahead = dot(line.ahead, STRIDES);
    let u = dot(line.u, STRIDES);
    let v = dot(line.v, STRIDES);
    var fell = false;
    var behind = cost_at(first - ahead);
    for (var at = first; at != first + i32(cells) * ahead; at += ahead) {
        let old = cost_at(at);
        var cost = select(min(old, plus(behind, 0u, at - ahead, at)), WALL, old == WALL);
        if DIAGONAL {
            cost = after_move(at - ahead - u, ahead, u, 0, cost, behind);
            cost = after_move(at - ahead + u, ahead, -u, 0, cost, behind);
            for (var side = -1; SPATIAL && side <= 1; side += 2) {
                for (var du = -1; du <= 1; du++) {
                    cost = after_move(at - ahead - du * u - side * v, ahead, du * u, side * v, cost, behind);
                }
            }
        }
        if cost < old {
            atomicMin(&tile[at], cost);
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
            let u = du * dot(line.u, STRIDES);
            let v = dv * dot(line.v, STRIDES);
            let cost = after_move(at, dot(out, STRIDES), u, v, old, cost_at(at + u + v));
            if cost < old {
                atomicMin(&offers[index_of(vec3u(3u), (vec3u(next) + SIDE - HALO) / SIDE)], cost);
            }
        }
    }
}

// Empties the third set of lists, for the round after this one to fill. Every dispatch has a workgroup to do that.
fn empty_spent_lists() {
    let spent = (waves.phase + 2u) % PHASES;
    atomicStore(&queue.cheapest[spent], 0u);
    atomicStore(&queue.taken[spent], 0u);
    atomicStore(&queue.lengths[spent][waves.slab], 0u);
    spent_sizes[waves.slab] = array(1u, 1u, 1u);
    atomicAdd(&queue.rounds, u32((waves.slab == 0u) & (atomicLoad(&queue.cheapest[waves.phase]) != 0u)));
}

// The tile at this place of the list, if it is to be settled now. Settling tiles roughly in order of cost keeps each
// from being settled many times.
fn take_tile(place: u32) -> u32 {
    if place >= atomicLoad(&queue.lengths[waves.phase][waves.slab]) {
        return NO_TILE;
    }
    let number = atomicLoad(&queue.slots[list_slot(waves.phase, waves.slab, place)]);
    let key = atomicExchange(&queue.slots[key_slot(waves.phase, number)], 0u);
    let is_cheap = atomicLoad(&queue.cheapest[waves.phase]) - key <= waves.window;
    if is_cheap && atomicAdd(&queue.taken[waves.phase], 1u) < MAX_ROUND_TILES {
        return number;
    }
    wake_number(number, ~key);
    return NO_TILE;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    if lane == 0u {
        if all(group == vec3u(0u)) {
            empty_spent_lists();
        }
        let taken = take_tile(group.y * ROW_WORKGROUPS + group.x);
        own_tile = vec2(taken, atomicLoad(&queue.slots[settled_slot(select(taken, 0u, taken == NO_TILE))]));
    }
    let own = workgroupUniformLoad(&own_tile);
    let number = own.x;
    let was_settled = own.y == 1u;
    if number == NO_TILE {
        return;
    }
    let size = waves.grid.size;
    var place = cell_of(waves.tiles, number);
    let wave = place.z / waves.tiles.z;
    place.z -= wave * waves.tiles.z;
    let base = wave * cell_count(waves.grid) - waves.first;
    _ = &below;
    _ = &above;
    _ = &weights;
    // Negative coordinates wrap around, which puts those cells outside the grid.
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

    var settled = false;
    for (var count = 1u; count <= MAX_SWEEPS && !settled; count++) {
        // Nearly half of the queued tiles already have the costs they were queued for. Sweeping only the boundary
        // detects that.
        let looks_at_rim = was_settled && count == 1u;
        for (var direction = 0u; direction < OWN_DIRECTIONS; direction++) {
            if sweep(line_of(lane, direction), select(SIDE, 1u, looks_at_rim)) {
                atomicStore(&last_change, count);
            }
        }
        settled = workgroupUniformLoad(&last_change) < count;
        if settled && looks_at_rim {
            return;
        }
    }

    var least = FAR;
    for (var i = lane; i < SIDE * LINES; i += LANES) {
        let at = HALO + vec3u(i % SIDE, i / SIDE % SIDE, i / (SIDE * SIDE));
        let cost = cost_at(dot(vec3i(at), STRIDES));
        // Cells outside the grid are walls.
        if cost < FAR {
            atomicStore(&costs[base + index_of(size, corner + at)], cost);
            least = min(least, cost);
        }
    }
    if lane == 0u {
        atomicStore(&queue.slots[settled_slot(number)], u32(settled));
    }
    if !settled {
        atomicMin(&offers[OWN_OFFER], least);
    }
    for (var direction = 0u; direction < OWN_DIRECTIONS; direction++) {
        let line = line_of(lane, direction);
        offer(line.first + i32(SIDE - 1u) * line.ahead, line.ahead, line);
    }
    workgroupBarrier();
    if lane < 27u && atomicLoad(&offers[lane]) < FAR {
        wake(wave, place + cell_of(vec3u(3u), lane) - 1u, atomicLoad(&offers[lane]));
    }
}
