//! Bends the beginning of a smooth path so that it starts at another pose, with another curvature (after Lamiraux,
//! Bonnafous and Lefebvre 2004).
//!
//! The unknowns are a few sine waves that are added to the curvature, the length of each run, and the angle of each turn on
//! the spot. Gauss-Newton steps of least norm change them until the bent part ends where it did before.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Vector3};

use super::clothoid::{Clothoid, Pose};
use super::smooth_path::{PIECE_LENGTH, Piece, SHORTEST_PIECE, SmoothPath};

const WAVES: usize = 4;
/// What the unknowns may change by for the same cost. A wave's is in 1/m and a turn's in radians, for a horizon of 1 m and
/// beside a metre of length.
const WAVE_SCALE: f64 = 10.0;
const SPIN_SCALE: f64 = 3.0;
/// The horizon is cut into at least this many pieces, so that the waves have knots to act on.
const MIN_PIECES: usize = 8;
const MAX_ITERATIONS: usize = 30;
/// The bent part meets the rest if it misses by less than this, in metres and radians.
const JOIN_TOLERANCE: f64 = 1e-10;
/// It keeps a system with too few unknowns from being singular.
const DAMPING: f64 = 1e-14;
/// A run keeps at least this share of its length.
const MIN_STRETCH: f64 = 0.05;
/// A piece that has grown by more than this factor is cut again.
const MAX_GROWTH: f64 = 1.2;

/// What the bent part must meet if it reaches the path's end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Pose,
    Position,
    Free,
}

#[derive(Clone, Copy)]
pub(super) struct Deformation {
    pub start: Pose,
    /// How far the robot's curvature is from the path's, in 1/m, and the metres over which that fades.
    pub curvature_error: f64,
    pub fading: f64,
    /// The metres of driving that may be bent.
    pub horizon: f64,
    /// If it is set, the first run is not bent, and has at least this size.
    pub held_size: Option<f64>,
    pub end: End,
    /// The steering limit, and the most that the waves may add, in 1/m.
    pub max_curvature: f64,
    pub max_change: f64,
}

/// A piece of the horizon.
struct Member {
    piece: Piece,
    run: usize,
    /// At each end: what the robot's own curvature adds, and the value of each wave.
    errors: [f64; 2],
    waves: [[f64; WAVES]; 2],
}

impl Deformation {
    /// The bent path, and how many of its pieces are new. None if the iteration fails.
    pub fn apply(&self, path: &SmoothPath) -> Option<(SmoothPath, usize)> {
        let held = if self.held_size.is_some() { path.run_from(0).end } else { 0 };
        let mut driven = 0.0;
        let is_within = |piece: &&Piece| {
            let is_within = driven < self.horizon;
            driven += if let Piece::Drive { shape, .. } = piece { shape.length } else { 0.0 };
            is_within
        };
        let count = held + path.pieces[held..].iter().take_while(is_within).count();
        let end = if count == path.pieces.len() { self.end } else { End::Pose };
        let (members, sizes) = self.members(&path.pieces[..count], held, driven.min(self.horizon));
        let scales = self.scales(&members, &sizes, driven.clamp(SHORTEST_PIECE, self.horizon));

        let target = Vector3::from(path.poses[count]);
        let rows = Vector3::new(1.0, 1.0, if end == End::Position { 0.0 } else { 1.0 });
        let mut unknowns = vec![0.0; WAVES + sizes.len()];
        for _ in 0..MAX_ITERATIONS {
            let pieces = Vec::from_iter(members.iter().map(|member| self.bent(member, &unknowns, &sizes)));
            let mut poses = vec![self.start];
            for (piece, _) in &pieces {
                poses.push(piece.pose(&poses[poses.len() - 1], 1.0));
            }
            let miss = (target - Vector3::from(poses[members.len()])).component_mul(&rows);
            if end == End::Free || miss.amax() < JOIN_TOLERANCE {
                if end == End::Pose {
                    poses[members.len()] = path.poses[count];
                }
                let mut bent = SmoothPath::starting_at(&self.start);
                for ((piece, _), end) in pieces.into_iter().zip(&poses[1..]) {
                    match piece {
                        Piece::Drive { shape, .. } if shape.length <= MAX_GROWTH * PIECE_LENGTH => {
                            bent.push_parts(piece, *end, 1.0)
                        }
                        _ => bent.push(piece, *end),
                    }
                }
                let new = bent.pieces.len();
                return Some((bent.followed_by(&path.part(count..path.pieces.len())), new));
            }

            let columns = jacobian(&members, &pieces, &poses, &sizes).map(|column| column.component_mul(&rows));
            let columns = Vec::from_iter(columns.zip(&scales).map(|(column, scale)| column * *scale));
            let normal: Matrix3<f64> = columns.iter().map(|column| column * column.transpose()).sum();
            let multipliers = (normal + Matrix3::identity() * DAMPING * normal.trace()).try_inverse()? * miss;
            for ((unknown, column), scale) in unknowns.iter_mut().zip(&columns).zip(&scales) {
                *unknown += scale * column.dot(&multipliers);
            }
            let is_gentle = unknowns[..WAVES].iter().map(|wave| wave.abs()).sum::<f64>() <= self.max_change;
            if !(is_gentle && unknowns[WAVES..].iter().all(|change| change.abs() <= self.horizon.max(PI))) {
                return None;
            }
        }
        None
    }

    /// The horizon's members, and the size of each of its runs. The first `held` pieces get no waves.
    fn members(&self, pieces: &[Piece], held: usize, length: f64) -> (Vec<Member>, Vec<f64>) {
        let parts = MIN_PIECES.div_ceil((pieces.len() - held).max(1));
        let metres = |piece: &Piece| if let Piece::Drive { shape, .. } = piece { shape.length } else { 0.0 };
        let length = length.max(pieces[held..].iter().map(metres).sum());
        let (mut members, mut sizes) = (Vec::new(), Vec::new());
        let mut driven = 0.0;
        for (run, pieces) in pieces.chunk_by(Piece::runs_into).enumerate() {
            let size: f64 = pieces.iter().map(Piece::size).sum();
            let held_size = self.held_size.filter(|_| run == 0);
            let stretch = held_size.map_or(1.0, |least| (least / size).max(1.0));
            sizes.push(size);
            for piece in pieces {
                let may_cut = held_size.is_none() && metres(piece) > MIN_PIECES as f64 * SHORTEST_PIECE;
                let parts = if may_cut { parts } else { 1 } as f64;
                for part in (0..parts as u32).map(f64::from) {
                    let piece = stretched(piece.part([part / parts, (part + 1.0) / parts]), stretch);
                    let ends = [driven, driven + metres(&piece)];
                    // The error has faded by the horizon's end, where the curvature must be the path's own.
                    let errors = ends.map(|metres| match run {
                        0 if held_size.is_some() => self.curvature_error,
                        0 => self.curvature_error * (1.0 - metres / self.fading.min(length)).max(0.0),
                        _ => 0.0,
                    });
                    let waves =
                        ends.map(|metres| std::array::from_fn(|k| ((k + 1) as f64 * PI * metres / length).sin()));
                    let waves = if held_size.is_some() || metres(&piece) == 0.0 { [[0.0; WAVES]; 2] } else { waves };
                    members.push(Member { piece, run, errors, waves });
                    driven = if held_size.is_some() { 0.0 } else { ends[1] };
                }
            }
        }
        (members, sizes)
    }

    /// How far each unknown may change for the same cost, if `length` metres are bent.
    fn scales(&self, members: &[Member], sizes: &[f64], length: f64) -> Vec<f64> {
        let waves = (1..=WAVES).map(|number| WAVE_SCALE / (length * number as f64).powi(2));
        let runs = members.chunk_by(|a, b| a.run == b.run).map(|run| match run[0].piece {
            _ if run[0].run == 0 && self.held_size.is_some() => 0.0,
            Piece::Drive { .. } => (sizes[run[0].run] / length).sqrt(),
            Piece::Spin(_) => SPIN_SCALE / length,
        });
        waves.chain(runs).collect()
    }

    /// A member's piece for these `unknowns`, and whether the curvature at each end is within the steering limit.
    fn bent(&self, member: &Member, unknowns: &[f64], sizes: &[f64]) -> (Piece, [bool; 2]) {
        let stretch = 1.0 + unknowns[WAVES + member.run] / sizes[member.run];
        match member.piece {
            Piece::Spin(angle) => (Piece::Spin(angle * stretch), [false; 2]),
            Piece::Drive { gear, shape } => {
                let wanted = [0, 1].map(|end| {
                    let waves: f64 = member.waves[end].iter().zip(unknowns).map(|(wave, size)| wave * size).sum();
                    shape.curvature_at(end as f64 * shape.length) + member.errors[end] + waves
                });
                let curvatures = wanted.map(|curvature| curvature.clamp(-self.max_curvature, self.max_curvature));
                let length = (shape.length * stretch.max(MIN_STRETCH)).max(SHORTEST_PIECE);
                let shape = Clothoid::new(length, curvatures);
                (Piece::Drive { gear, shape }, [0, 1].map(|end| wanted[end] == curvatures[end]))
            }
        }
    }
}

/// A piece that is longer by a `factor`, with the same curvatures at its ends.
fn stretched(piece: Piece, factor: f64) -> Piece {
    match piece {
        Piece::Drive { gear, shape } => {
            let shape = Clothoid { length: shape.length * factor, sharpness: shape.sharpness / factor, ..shape };
            Piece::Drive { gear, shape }
        }
        Piece::Spin(angle) => Piece::Spin(angle * factor),
    }
}

/// How the last of the `poses` changes with each unknown.
fn jacobian(
    members: &[Member],
    pieces: &[(Piece, [bool; 2])],
    poses: &[Pose],
    sizes: &[f64],
) -> impl Iterator<Item = Vector3<f64>> + use<> {
    let end = poses[members.len()];
    let mut columns = vec![Vector3::zeros(); WAVES + sizes.len()];
    for ((member, (piece, is_free)), ends) in members.iter().zip(pieces).zip(poses.windows(2)) {
        // What a turn by a radian does to the end, if it is made this share of the way along the piece.
        let turn = |share: f64| {
            let [x, y] = [0, 1].map(|k| ends[0][k] + share * (ends[1][k] - ends[0][k]));
            Vector3::new(y - end[1], end[0] - x, 1.0)
        };
        let per_size = match (*piece, member.piece) {
            (Piece::Drive { shape, .. }, Piece::Drive { shape: original, .. }) => {
                for (side, share) in [(0, 1.0 / 3.0), (1, 2.0 / 3.0)].into_iter().filter(|(side, _)| is_free[*side]) {
                    for (column, wave) in columns.iter_mut().zip(member.waves[side]) {
                        *column += turn(share) * (wave * shape.length / 2.0);
                    }
                }
                let step = Vector3::new(ends[1][0] - ends[0][0], ends[1][1] - ends[0][1], 0.0);
                (step + turn(0.5) * (ends[1][2] - ends[0][2])) * (original.length / shape.length / sizes[member.run])
            }
            (_, Piece::Spin(angle)) => turn(0.0) * (angle / sizes[member.run]),
            _ => unreachable!("a piece keeps its kind"),
        };
        columns[WAVES + member.run] += per_size;
    }
    columns.into_iter()
}
