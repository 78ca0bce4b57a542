// A grid's shape, as `shape` in src/compute/gpu/grid/slabs.rs packs it.
struct Grid {
    size: vec3u,
    // 32-bit words in a row of a bitmap, lowest x in the lowest bit. Bits past the row's end are zero.
    stride: u32,
}

const UNREACHED = 0xffffffffu;

fn cell_count(grid: Grid) -> u32 {
    return grid.size.x * grid.size.y * grid.size.z;
}

fn index_of(size: vec3u, cell: vec3u) -> u32 {
    return (cell.z * size.y + cell.y) * size.x + cell.x;
}

fn cell_of(size: vec3u, index: u32) -> vec3u {
    let row = index / size.x;
    return vec3u(index - row * size.x, row % size.y, row / size.y);
}

// The word of a bitmap that holds `cell`.
fn word_of(grid: Grid, cell: vec3u) -> u32 {
    return (cell.z * grid.size.y + cell.y) * grid.stride + cell.x / 32u;
}

// The bits from `first` to `last`, either of which may lie outside the word.
fn bits_between(first: i32, last: i32) -> u32 {
    let bits = (0xffffffffu << u32(clamp(first, 0, 31))) & (0xffffffffu >> u32(31 - clamp(last, 0, 31)));
    return select(bits, 0u, first > 31 || last < 0);
}
