use super::*;
use crate::engine::{Close, Open};
use crate::policy::PRESETS;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::Cursor;
use std::sync::LazyLock;

fn settings(policy: &str) -> Settings {
    Settings::parse(&format!(r#"{{"policy": "{policy}"}}"#), "test".as_ref()).unwrap()
}

fn serve(engine: &mut Engine, requests: u64) {
    for tick in 0..requests {
        let (file, time) = (tick * tick % 61, engine.cache().time + 600.0);
        let id = engine.resolve(format!("/set{}/{file}", file % 5).as_bytes()).id;
        let served = engine.open(
            id,
            &Open {
                time,
                size: Some((file + 1) << 20),
                ..Open::default()
            },
        );
        engine.close(id, served, &Close::default());
        engine.train();
        engine.evict_due(time, |_, _| {});
    }
}

/// A state in which every agent has had a turn.
static STATE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut engine = Engine::new(&Settings::default(), 400 << 20);
    for preset in PRESETS {
        engine.configure(&settings(preset.name));
        serve(&mut engine, 150);
    }
    let mut bytes = Vec::new();
    save(&engine, b"note", &mut bytes).unwrap();
    bytes
});

/// Gives damaged contents a valid trailer, so that they reach the decoder.
fn sealed(mut contents: Vec<u8>) -> Vec<u8> {
    let (length, checksum) = (contents.len() as u64, crc32c::crc32c(&contents));
    contents.extend(length.to_le_bytes().into_iter().chain(checksum.to_le_bytes()));
    contents
}

#[test]
fn a_state_with_every_agent_is_saved_again_as_it_was_loaded() {
    let (loaded, mut again) = (load_as_saved(Cursor::new(&*STATE)).unwrap(), Vec::new());
    save(&loaded.engine, &loaded.note, &mut again).unwrap();
    assert!(again == *STATE && sealed(STATE[..STATE.len() - TRAILER as usize].to_vec()) == *STATE);
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// A byte of 253 makes a length of the eight that follow it.
    #[test]
    fn damage_is_refused_and_behind_a_valid_checksum_it_still_cannot_bring_the_reader_down(
        place in 0.0..1.0f64,
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), Just(253), Just(0)], 1..10),
    ) {
        let mut damaged = STATE.clone();
        let end = STATE.len() - TRAILER as usize;
        // Lengths are densest near the start.
        let at = (place.powi(3) * (end - bytes.len()) as f64) as usize;
        damaged[at..at + bytes.len()].copy_from_slice(&bytes);
        prop_assert_eq!(load_as_saved(Cursor::new(&damaged)).is_ok(), damaged == *STATE);
        damaged.truncate(end);
        prop_assert!(!matches!(load_as_saved(Cursor::new(sealed(damaged))), Err(LoadError::Truncated)));
    }
}
