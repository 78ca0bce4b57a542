// One slab of a field, with the slabs on either side, as `Gpu::bind_slabs` binds them.

#include grid

struct Slab {
    grid: Grid,
    // What a wave's moves cost.
    steps: vec3u,
    // Where the field begins in `values`.
    start: u32,
    // The slab's first cell and its cells, and the cells of every slab but the last.
    first: u32,
    cells: u32,
    slab_cells: u32,
}

@group(0) @binding(0) var<uniform> slab: Slab;
@group(0) @binding(1) var<storage> values: array<u32>;
@group(0) @binding(2) var<storage> below: array<u32>;
@group(0) @binding(3) var<storage> above: array<u32>;

fn is_own(cell: vec3u) -> bool {
    return all(cell < slab.grid.size) && index_of(slab.grid.size, cell) - slab.first < slab.cells;
}

// The field's value at a cell of this slab or an adjacent one, or `outside` for a cell outside the grid.
fn value_at(cell: vec3u, outside: u32) -> u32 {
    let index = index_of(slab.grid.size, cell);
    if any(cell >= slab.grid.size) {
        return outside;
    } else if index < slab.first {
        return below[index + slab.slab_cells - slab.first];
    } else if index - slab.first >= slab.cells {
        return above[index - slab.first - slab.cells];
    }
    return values[slab.start + index - slab.first];
}
