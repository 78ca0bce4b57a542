// The cheapest path through the grid of a submanifold, by dynamic programming: see `compute/motion/surface.rs`.
//
// This shader runs after `evaluate`, on the same buffers. A station is one cross-section of the grid along the path.
// One workgroup processes the stations in order, and its invocations divide each station's points or grid lines.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include kinematics

const LANES = 64u;
// Mirrors `SurfaceRecord::MAX_WIDTH`.
const MAX_WIDTH = 640u;
const UNREACHED = 1e30;
const NONE = 0xffffffffu;

// The same layout as `Job` in `shaders/evaluate.wgsl`.
struct Job {
    count: u32,
    range: f32,
}

// Mirrors `SurfaceRecord`. In the input it follows the configurations, and then come the costs and the lengths.
struct Grid {
    stations: u32,
    axes: u32,
    side: u32,
    origin: u32,
    drift: u32,
    contact: f32,
    model_error: f32,
    slack: f32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// Two words per point: its clearance, and its potential, which this shader overwrites with the point's predecessor.
@group(0) @binding(6) var<storage, read_write> results: array<u32>;

// For the current and the previous station: the least cost to reach each point, and its cost per unit length.
var<workgroup> costs: array<f32, 2u * MAX_WIDTH>;
var<workgroup> rates: array<f32, 2u * MAX_WIDTH>;
var<workgroup> before: array<u32, MAX_WIDTH>;
var<workgroup> shared_grid: Grid;

var<private> grid: Grid;
var<private> width: u32;
// Where the present station's lengths start in the input.
var<private> lengths: u32;

// The cost per unit length at a point. Mirrors `SurfaceRecord::rate`, where 0.1 is `SHALLOW_BASE_COST` and 0.5 is
// `SHALLOW_DEPTH_COST`.
fn rate(base: f32, weight: f32, clearance: f32) -> f32 {
    let depth = grid.contact - max(clearance, 0.0);
    let doubtful = select(0.0, 0.1 + 0.5 * depth / grid.model_error, depth > 0.0);
    return base + weight * select(doubtful, 1.0 + depth / grid.slack, depth > grid.model_error);
}

fn stride_of(axis: u32) -> u32 {
    return select(1u, grid.side, axis > 0u) * select(1u, grid.side, axis > 1u);
}

// The length of the move from index `place` to the next index along an axis.
fn across(axis: u32, place: u32) -> f32 {
    return input_float(lengths + 2u + axis * (grid.side - 1u) + place);
}

// Relaxes the edge of length `span` from `source` to `to`. Each is a pair of a station and a point of that station.
fn relax(source: vec2<u32>, to: vec2<u32>, span: f32) {
    let there = (source.x & 1u) * MAX_WIDTH + source.y;
    let here = (to.x & 1u) * MAX_WIDTH + to.y;
    let cost = costs[there] + span * (rates[there] + rates[here]) / 2.0;
    if cost < costs[here] {
        costs[here] = cost;
        before[to.y] = source.x * width + source.y;
    }
}

// Relaxes the edges that reach a point from the previous station.
fn arrive(station: u32, point: u32) {
    let to = vec2(station, point);
    let along = input_float(lengths);
    relax(vec2(station - 1u, point), to, along);
    for (var axis = 0u; axis < grid.axes; axis++) {
        let stride = stride_of(axis);
        let place = point / stride % grid.side;
        if place > 0u {
            relax(vec2(station - 1u, point - stride), to, length(vec2(along, across(axis, place - 1u))));
        }
        if place + 1u < grid.side {
            relax(vec2(station - 1u, point + stride), to, length(vec2(along, across(axis, place))));
        }
    }
    if point == grid.origin + station * grid.drift {
        relax(vec2(station - 1u, point - grid.drift), to, input_float(lengths + 1u));
    }
}

fn sweep(station: u32, axis: u32, lane: u32) {
    let stride = stride_of(axis);
    for (var line = lane; line < width / grid.side; line += LANES) {
        let first = line / stride * stride * grid.side + line % stride;
        for (var place = 0u; place + 1u < grid.side; place++) {
            let point = first + place * stride;
            relax(vec2(station, point), vec2(station, point + stride), across(axis, place));
        }
        for (var place = grid.side - 1u; place > 0u; place--) {
            let point = first + place * stride;
            relax(vec2(station, point), vec2(station, point - stride), across(axis, place - 1u));
        }
    }
}

// Advances both time axes together, as when a robot carries an object while everything else waits.
fn sweep_diagonals(station: u32, lane: u32) {
    let last = grid.side - 1u;
    for (var line = lane; line <= 2u * last; line += LANES) {
        for (var at = vec2(max(line, last) - last, last - min(line, last)); max(at.x, at.y) < last; at += 1u) {
            let point = at.y * grid.side + at.x;
            relax(vec2(station, point), vec2(station, point + grid.side + 1u),
                length(vec2(across(0u, at.x), across(1u, at.y))));
        }
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    _ = &model;
    let count = jobs[layer].count;
    let at = count * DOFS;
    if lane == 0u {
        shared_grid = Grid(
            input(at), input(at + 1u), input(at + 2u), input(at + 3u), input(at + 4u),
            input_float(at + 5u), input_float(at + 6u), input_float(at + 7u),
        );
    }
    let uniform_grid = workgroupUniformLoad(&shared_grid);
    grid = uniform_grid;
    width = count / grid.stations;
    // The points' costs follow the eight words of `Grid`.
    let own_costs = at + 8u;
    for (var station = 0u; station < uniform_grid.stations; station++) {
        lengths = own_costs + 2u * count + station * (2u + grid.axes * (grid.side - 1u));
        for (var point = lane; point < width; point += LANES) {
            let index = 2u * (station * width + point);
            let here = (station & 1u) * MAX_WIDTH + point;
            let clearance = bitcast<f32>(results[starts.output + index]);
            rates[here] = rate(input_float(own_costs + index), input_float(own_costs + index + 1u), clearance);
            costs[here] = select(UNREACHED, 0.0, station == 0u && point == grid.origin);
            before[point] = NONE;
            if station > 0u {
                arrive(station, point);
            }
        }
        workgroupBarrier();
        for (var turn = 0u; turn + 1u < 2u * uniform_grid.axes; turn++) {
            sweep(station, turn % grid.axes, lane);
            workgroupBarrier();
        }
        if uniform_grid.drift > 0u && uniform_grid.axes == 2u {
            sweep_diagonals(station, lane);
            workgroupBarrier();
            sweep(station, 0u, lane);
            workgroupBarrier();
        }
        for (var point = lane; point < width; point += LANES) {
            results[starts.output + 2u * (station * width + point) + 1u] = before[point];
        }
    }
}
