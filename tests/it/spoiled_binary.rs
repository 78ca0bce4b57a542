//! Binary files that are damaged: a clear error or a result, never a panic.

use std::io::Cursor;

use image::{GrayImage, ImageFormat};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{Method, Scene};

use crate::spoiled::{samples, spoil, survives};
use crate::support::{Scratch, cpu, options};

const CORNERS: [[f32; 3]; 4] = [[1.0, 1.0, 0.0], [1.0, 2.5, 0.0], [2.5, 1.0, 0.0], [1.0, 1.0, 1.5]];

fn floats(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    values.into_iter().flat_map(f32::to_le_bytes).collect()
}

fn npy(header: &str, data: Vec<u8>) -> Vec<u8> {
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &data].concat()
}

fn image(format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    GrayImage::from_fn(5, 4, |x, y| [if (x, y) == (1, 1) { 0 } else { 255 }].into())
        .write_to(&mut bytes, format)
        .unwrap();
    bytes.into_inner()
}

/// A valid file of each binary format.
fn binary_samples() -> [(&'static str, Vec<u8>); 9] {
    let face =
        |corners: [usize; 3]| [vec![0; 12], floats(corners.into_iter().flat_map(|k| CORNERS[k])), vec![0; 2]].concat();
    let faces = [[0, 1, 2], [0, 2, 3], [2, 1, 3], [1, 0, 3]].map(face).concat();
    let pcd =
        |kind: &str| format!("FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nPOINTS 4\nDATA {kind}\n").into_bytes();
    let properties = "property float x\nproperty float y\nproperty float z\n";
    let ply = format!("ply\nformat binary_little_endian 1.0\nelement vertex 4\n{properties}end_header\n");
    // A run of 16 bytes, and a reference that repeats them twice.
    let packed = [&[20, 0, 0, 0, 48, 0, 0, 0, 15][..], &floats([1.0, 1.5, 2.0, 2.5]), &[0xe0, 23, 15]].concat();
    let rows = floats(CORNERS.concat());
    [
        (
            "floor.npy",
            npy("{'descr': '|u1', 'fortran_order': False, 'shape': (3, 4), }\n", [0, 0, 0, 0, 0, 1].repeat(2)),
        ),
        ("columns.npy", npy("{'descr': '<f4', 'fortran_order': True, 'shape': (3, 4), }\n", floats([0.0; 12]))),
        ("floor.png", image(ImageFormat::Png)),
        ("floor.bmp", image(ImageFormat::Bmp)),
        ("floor.pgm", [&b"P5 4 3 255\n"[..], &[255; 12]].concat()),
        ("binary.stl", [&[0; 80][..], &[4, 0, 0, 0], &faces].concat()),
        ("binary.pcd", [pcd("binary"), rows.clone()].concat()),
        ("packed.pcd", [pcd("binary_compressed"), packed].concat()),
        ("binary.ply", [ply.into_bytes(), rows].concat()),
    ]
}

/// `bytes` with a fault in its text, or with an extreme word somewhere.
fn spoil_binary(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    const WORDS: [u32; 7] = [0, 1, u32::MAX, 1 << 31, 0x7f7f_ffff, 0x7f80_0000, 0x0000_ffff];
    if random.random_bool(0.5) {
        return spoil(bytes, random);
    }
    let mut bytes = bytes.to_vec();
    let word = WORDS[random.random_range(0..WORDS.len())];
    let at = random.random_range(0..=bytes.len() - 4);
    bytes[at..at + 4].copy_from_slice(&word.to_le_bytes());
    bytes
}

#[test]
fn damaged_arrays_images_meshes_and_clouds_never_cause_a_panic() {
    let scratch = samples();
    let files = binary_samples();
    files.iter().for_each(|(name, bytes)| drop(scratch.write(name, bytes)));
    survives(&scratch, &files.map(|(name, _)| name), 200, spoil_binary);
}

#[test]
fn damaged_models_whose_checksum_is_right_never_cause_a_panic() {
    let stored = |name: &str| format!("{}/tests/data/{name}", env!("CARGO_MANIFEST_DIR"));
    let scenes = [Scene::load(stored("small/room.toml")).unwrap(), crate::support::room(crate::learning::CUP)];
    for ((method, name), scene) in
        [(Method::Octree, "room_v1.octree"), (Method::Learning, "cup_v1.model")].into_iter().zip(scenes)
    {
        let file = std::fs::read(stored(name)).unwrap();
        let scratch = Scratch::new();
        let mut random = Random::seed_from_u64(0);
        let (header, content) = file[..file.len() - 8].split_at(36);
        let mut brief = options(method, 0);
        brief.time_limit = std::time::Duration::from_millis(20);
        let mut refused = 0;
        for _ in 0..150 {
            let body = [header, &spoil_binary(content, &mut random)].concat();
            let hash = body
                .iter()
                .fold(0xcbf2_9ce4_8422_2325u64, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
            brief.model = Some(scratch.write(name, [&body[..], &hash.to_le_bytes()].concat()));
            if let Err(error) = cpu().plan(&scene, &brief) {
                assert!(error.to_string().contains(name) && !error.to_string().contains("another scene"), "{error}");
                refused += 1;
            }
        }
        assert!(0 < refused && refused < 150, "{refused} copies of {name} were refused");
    }
}
