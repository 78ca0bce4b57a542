//! Two forests of configurations: one grown from the start, and one from the goals.

use std::any::Any;

use super::nodes::Nodes;

pub(crate) const START: usize = 0;
pub(crate) const GOAL: usize = 1;

/// The height of a node that is no local minimum.
pub(crate) const NO_MINIMUM: f32 = 3.0e38;

/// A configuration that the kernels find collision-free, and a verified path to it from the query's start or a goal.
#[derive(Clone, Debug)]
pub(crate) struct Root {
    pub q: Vec<f32>,
    /// The clearance in metres according to the kernels, capped at their sample spacing.
    pub clearance: f32,
    /// The path from the start or goal to the root, which is its last entry.
    pub lead: Vec<Vec<f64>>,
}

/// A search's result: from the first root to the second, with every edge the short way round.
pub(crate) struct Candidate<'a> {
    pub roots: [&'a Root; 2],
    pub path: Vec<f32>,
}

#[derive(Clone, Copy)]
enum Parent {
    Root(usize),
    Node(usize),
    /// The node was removed, because the verifier rejected an edge between it and its root.
    Cut,
}

#[derive(Default)]
pub(crate) struct Graph {
    dofs: usize,
    configurations: Vec<f32>,
    above: Vec<Parent>,
    roots: Vec<Root>,
    /// The live nodes of each side, for scans, and their numbers in the graph.
    pub sides: [Nodes; 2],
    pub members: [Vec<usize>; 2],
    /// For each node that is a local minimum, its potential, penalised each time that walkers start from it.
    pub(in crate::compute) heights: Vec<f32>,
    /// For each side, the moving average of its walkers' first-step length, in metres.
    pub(in crate::compute) mean_first_step: [f32; 2],
    /// For each walker of the last round that may go on, its side and its last node.
    pub(in crate::compute) unfinished: Vec<Option<(usize, usize)>>,
    /// How many further nodes of each side exist only on a device, and the GPU backend's opaque handle to them.
    pub(in crate::compute) on_device: [usize; 2],
    pub(in crate::compute) resident: Option<Box<dyn Any + Send + Sync>>,
}

impl Graph {
    pub fn new(dofs: usize) -> Self {
        // Most searches end before they have more nodes than this.
        let nodes = 64;
        let configurations = Vec::with_capacity(nodes * dofs);
        Self {
            dofs,
            configurations,
            above: Vec::with_capacity(nodes),
            heights: Vec::with_capacity(nodes),
            ..Self::default()
        }
    }

    /// The live nodes of each side, wherever they are.
    pub fn sizes(&self) -> [usize; 2] {
        [START, GOAL].map(|side| self.members[side].len() + self.on_device[side])
    }

    pub fn len(&self) -> usize {
        self.sizes().iter().sum()
    }

    pub fn at(&self, node: usize) -> &[f32] {
        &self.configurations[node * self.dofs..][..self.dofs]
    }

    pub fn parent(&self, node: usize) -> Option<usize> {
        if let Parent::Node(parent) = self.above[node] { Some(parent) } else { None }
    }

    fn is_live(&self, node: usize) -> bool {
        !matches!(self.above[node], Parent::Cut)
    }

    pub fn add_root(&mut self, side: usize, root: Root) -> usize {
        let node = self.push(side, Parent::Root(self.roots.len()), &root.q);
        self.roots.push(root);
        node
    }

    pub fn add(&mut self, side: usize, parent: usize, q: &[f32]) -> usize {
        self.push(side, Parent::Node(parent), q)
    }

    /// Adds the waypoints of a walker from `origin`. Gives its last node, and the bridge if it `joined` one of the
    /// other side.
    pub fn follow(
        &mut self,
        waypoints: &[f32],
        joined: Option<usize>,
        side: usize,
        origin: usize,
    ) -> (usize, Option<[usize; 2]>) {
        let end = waypoints.chunks(self.dofs).fold(origin, |parent, q| self.add(side, parent, q));
        let other = joined.map(|joined| self.members[1 - side][joined]);
        (end, other.map(|other| if side == START { [end, other] } else { [other, end] }))
    }

    fn push(&mut self, side: usize, above: Parent, q: &[f32]) -> usize {
        self.configurations.extend(q);
        self.sides[side].push(q);
        self.members[side].push(self.above.len());
        self.above.push(above);
        self.heights.push(NO_MINIMUM);
        self.above.len() - 1
    }

    /// The nodes from `node` up to its root.
    fn ancestors(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.parent(node))
    }

    /// The nodes from the start's root to a goal's, across the edge between a node of each side.
    pub fn chain(&self, bridge: [usize; 2]) -> Vec<usize> {
        let mut chain: Vec<usize> = self.ancestors(bridge[START]).collect();
        chain.reverse();
        chain.extend(self.ancestors(bridge[GOAL]));
        chain
    }

    /// The path along a chain, unless one of its nodes has been cut off.
    pub fn candidate(&self, chain: &[usize]) -> Option<Candidate<'_>> {
        let (Parent::Root(first), Parent::Root(last)) = (self.above[chain[0]], self.above[chain[chain.len() - 1]])
        else {
            return None;
        };
        let path = chain.iter().flat_map(|&node| self.at(node)).copied().collect();
        Some(Candidate { roots: [&self.roots[first], &self.roots[last]], path })
    }

    /// Removes the subtree below the edge between two nodes. Does nothing for a bridge, the edge that joins the two
    /// sides.
    pub fn cut(&mut self, edge: [usize; 2]) {
        let parent = edge[0].min(edge[1]);
        let child = edge[0].max(edge[1]);
        if !matches!(self.above[child], Parent::Node(above) if above == parent) {
            return;
        }
        self.above[child] = Parent::Cut;
        self.unfinished.clear();
        for node in child + 1..self.above.len() {
            if matches!(self.above[node], Parent::Node(parent) if !self.is_live(parent)) {
                self.above[node] = Parent::Cut;
            }
        }
        for side in [START, GOAL] {
            let mut members = std::mem::take(&mut self.members[side]);
            members.retain(|&node| self.is_live(node));
            let mut nodes = Nodes::default();
            members.iter().for_each(|&node| nodes.push(self.at(node)));
            (self.sides[side], self.members[side]) = (nodes, members);
        }
    }
}
