use super::{Decoder, Encoder, OpenError, Source};
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

fn file(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn source(bytes: &[u8]) -> Source {
    Source::of_file(file(bytes)).unwrap()
}

fn differences(earlier: &[u8], later: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut encoder = Encoder::new(source(earlier), &mut out).unwrap();
    later.chunks(70_001).for_each(|chunk| encoder.write_all(chunk).unwrap());
    encoder.finish().unwrap();
    out
}

fn noise(random: &mut Random, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    random.fill_bytes(&mut bytes);
    bytes
}

/// Records that are mostly alike, so that they also match when they are out of step.
fn table(random: &mut Random, records: usize) -> Vec<u8> {
    (0..records)
        .flat_map(|_| [vec![7; 20], noise(random, 4)].concat())
        .collect()
}

/// Replaces some pieces of up to `longest` bytes with noise of another such length.
fn edit(random: &mut Random, bytes: &mut Vec<u8>, edits: usize, longest: usize) {
    for _ in 0..edits {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..=longest));
        let count = random.random_range(0..=longest);
        bytes.splice(start..end, noise(random, count));
    }
}

#[test]
fn a_chain_of_differences_gives_back_each_byte_at_any_place() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let size = [0, 1, 40, 3000, 20_000][seed as usize % 5];
        let mut bytes = [table(random, size), vec![0; size], noise(random, size)].concat();
        let mut stream = source(&bytes);
        for longest in [3, 60, 0, 100_000, 8] {
            let earlier = bytes.clone();
            let edits = if longest > 1000 { 2 } else { size / 15 + 1 };
            edit(random, &mut bytes, edits, longest);
            stream = Decoder::open(file(&differences(&earlier, &bytes)), stream).unwrap();
            for start in [random.random_range(0..=bytes.len()), 0] {
                let mut read = Vec::new();
                stream.seek(SeekFrom::Start(start as u64)).unwrap();
                stream.read_to_end(&mut read).unwrap();
                assert!(read == bytes[start..], "seed {seed}");
            }
        }
    }
}

#[test]
fn the_cost_follows_what_has_changed_and_not_the_size() {
    let random = &mut Random::seed_from_u64(1);
    let parts = [(); 3].map(|()| table(random, 40_000));
    let earlier = parts.concat();
    let cost = |later: &[u8]| differences(&earlier, later).len();
    assert!(cost(&earlier) < 50);

    let mut scattered = earlier.clone();
    edit(random, &mut scattered, 1000, 8);
    assert!(cost(&scattered) < 1000 * 30, "{}", cost(&scattered));

    let [first, second, third] = &parts;
    let inserted = noise(random, 500_000);
    assert!(cost(&[&first[..], &inserted, second, third].concat()) < 550_000);
    // Without its first record, a table goes on matching in part.
    assert!(cost(&[&third[..], &first[48..], &second[4800..]].concat()) < 10_000);
}

#[test]
fn damage_and_the_wrong_earlier_stream_are_told_apart() {
    let earlier = noise(&mut Random::seed_from_u64(1), 100);
    let whole = differences(&earlier, &[&earlier[..50], b"news"].concat());
    let open = |bytes: &[u8], earlier: &[u8]| Decoder::open(file(bytes), source(earlier)).err();
    assert!(matches!(open(&whole, &earlier[..99]), Some(OpenError::Unrelated)));
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        for damaged in [&flipped, &whole[..at]] {
            assert!(matches!(open(damaged, &earlier), Some(OpenError::Damaged)));
        }
    }
}

#[test]
fn a_file_of_format_1_is_read_as_its_description_says() {
    let earlier = b"0123456789abcdefghij";
    let instructions = b"\x02XY\x00\x03\x00\x09\x04\x01Z\x14\x05";
    let body = [b"XCRLDIFF\x01\0\0\0", &earlier[4..], instructions].concat();
    let saved = [&body[..], &crc32c::crc32c(&body).to_le_bytes()].concat();
    let mut text = String::new();
    let mut stream = Decoder::open(file(&saved), source(earlier)).unwrap();
    stream.read_to_string(&mut text).unwrap();
    assert_eq!(text, "XY2340123Zfghij");
}
