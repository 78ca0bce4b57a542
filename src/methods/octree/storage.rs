//! Keeps a scene's trees between queries, and in the model file.
//!
//! The file's payload is the depth in one byte, and then for each tree its index in one byte and its nodes' classes in
//! construction order, at two bits each. The structure is implicit: every mixed node above the depth was split.

use std::path::Path;
use std::sync::Arc;

use crate::base::store;
use crate::fields::{OctreeCache, RobotKey};
use crate::geometry::{Class, Cuboid, Octree};
use crate::query::free_space::{MIN_LEAF_LEVEL, TreeBuilder, root};
use crate::query::{Phase, Query};
use crate::{Error, Result};

const KIND: &str = "octree";
const VERSION: u32 = 1;
/// The maximum depth of a tree: the base-2 logarithm of the largest allowed cell count.
pub(super) const MAX_DEPTH: u32 = 12;
/// The default depth of a tree with the most axes possible, and of one with fewer.
const DEFAULT_DEPTH_FOR_MAX_AXES: u32 = 5;
const DEFAULT_DEPTH: u32 = 7;

/// The trees over `axes` degrees of freedom that earlier queries or the model file have left.
pub(super) fn open(
    query: &Query,
    axes: usize,
    cell_count: Option<u32>,
    file: Option<&Path>,
) -> Result<Arc<OctreeCache>> {
    let [fewest, most] = [1 << MIN_LEAF_LEVEL, 1 << MAX_DEPTH];
    if let Some(count) = cell_count.filter(|count| !count.is_power_of_two() || !(fewest..=most).contains(count)) {
        return Err(Error::input(format!("the cell count must be a power of 2 from {fewest} to {most}, not {count}")));
    }
    query.cache.octrees.updated((RobotKey::of(query.system), cell_count, file.map(Into::into)), |old| {
        let saved = file.map(|file| query.timed(Phase::Fields, || load(query, file, axes, cell_count))).transpose()?;
        let depth = cell_count
            .map_or(if axes == Octree::MAX_AXES { DEFAULT_DEPTH_FOR_MAX_AXES } else { DEFAULT_DEPTH }, u32::ilog2);
        let outdated = std::array::from_fn(|ball_size| {
            let old = old.as_ref().filter(|old| old.depth == depth)?;
            old.trees[ball_size]
                .get()
                .map(|tree| (tree.clone(), old.world.clone()))
                .or_else(|| old.outdated[ball_size].clone())
        });
        Ok(saved.flatten().unwrap_or_else(|| OctreeCache { outdated, ..no_trees(query, depth) }))
    })
}

fn no_trees(query: &Query, depth: u32) -> OctreeCache {
    OctreeCache { depth, world: query.system.world.clone(), trees: Default::default(), outdated: Default::default() }
}

/// The tree for the hand's ball with index `ball_size`. A tree that has to be built or repaired is saved as well.
pub(super) fn tree(
    cache: &OctreeCache,
    ball_size: usize,
    query: &Query,
    builder: &TreeBuilder,
    file: Option<&Path>,
) -> Result<Arc<Octree>> {
    if let Some(tree) = cache.trees[ball_size].get() {
        return Ok(tree.clone());
    }
    let tree = Arc::new(query.deadline.outside_budget(|| match &cache.outdated[ball_size] {
        Some((old, before)) => builder.repair(cache.depth, old, before),
        None => builder.build(cache.depth),
    })?);
    if let Some(file) = file {
        let mut bytes = vec![cache.depth as u8];
        for (index, kept) in cache.trees.iter().enumerate() {
            if let Some(tree) = kept.get().or((index == ball_size).then_some(&tree)) {
                bytes.push(index as u8);
                encode(tree, &mut bytes);
            }
        }
        store::write(file, KIND, VERSION, query.system.fingerprint(), &bytes)?;
    }
    Ok(cache.trees[ball_size].get_or_init(|| tree).clone())
}

fn load(query: &Query, file: &Path, axes: usize, cell_count: Option<u32>) -> Result<Option<OctreeCache>> {
    let Some(bytes) = store::read(file, KIND, VERSION, query.system.fingerprint())? else { return Ok(None) };
    let damaged = || Error::input("the saved tree is damaged; remove the file to build it anew").in_file(file);
    let (&depth, mut rest) = bytes.split_first().ok_or_else(damaged)?;
    let trees = no_trees(query, depth.into());
    if !(MIN_LEAF_LEVEL..=MAX_DEPTH).contains(&trees.depth) {
        return Err(damaged());
    }
    if let Some(wanted) = cell_count.filter(|count| count.ilog2() != trees.depth) {
        let cause = format!("the saved tree is {} cells across, not {wanted}; name another file", 1 << depth);
        return Err(Error::input(cause).in_file(file));
    }
    while let Some((&ball_size, codes)) = rest.split_first() {
        let mut tree = root(query.system, axes);
        let mut read = 0;
        tree.grow(vec![Cuboid::default()], trees.depth, |level, parents| {
            let span = read..read + (parents.len() << axes);
            read = span.end;
            let class = |index: usize| Some(Class::ALL[usize::from(codes.get(index / 4)? >> (index % 4 * 2) & 3)]);
            let allowed = |class: &Class| level >= MIN_LEAF_LEVEL || class.is_mixed();
            span.map(|index| class(index).filter(allowed)).collect::<Option<_>>().ok_or_else(damaged)
        })?;
        rest = &codes[read.div_ceil(4)..];
        trees.trees.get(usize::from(ball_size)).and_then(|slot| slot.set(Arc::new(tree)).ok()).ok_or_else(damaged)?;
    }
    Ok(Some(trees))
}

fn encode(tree: &Octree, bytes: &mut Vec<u8>) {
    let classes: Vec<Class> = tree.classes().collect();
    bytes.extend(classes.chunks(4).map(|four| four.iter().rev().fold(0, |byte, &class| byte << 2 | class as u8)));
}
