//! Checkpoints: what survives damage, a change of policy, and an upgrade.

use super::{Close, Engine, Loaded, Open};
use crate::checkpoint::{LoadError, Reader, Writer};
use crate::policy::presets;
use crate::settings::Settings;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::Cursor;
use std::sync::LazyLock;

fn settings(policy: &str) -> Settings {
    Settings::parse(&format!(r#"{{"policy": "{policy}"}}"#), "test".as_ref()).unwrap()
}

fn serve(engine: &mut Engine, requests: u64) {
    for tick in 0..requests {
        let file = tick * tick % 61;
        let time = engine.cache().time + 600.0;
        let id = engine.resolve(format!("/set{}/{file}", file % 5).as_bytes()).id;
        let size = Some((file + 1) << 20);
        let served = engine.open(
            id,
            &Open {
                time,
                size,
                ..Open::default()
            },
        );
        engine.close(id, served, &Close::default());
        engine.train();
        engine.evict_due(time, |_, _| {});
    }
}

fn saved(engine: &Engine) -> Vec<u8> {
    let mut bytes = Vec::new();
    engine.save(b"note", &mut bytes).unwrap();
    bytes
}

fn load(bytes: &[u8]) -> Result<Loaded, LoadError> {
    Engine::load_as_saved(Cursor::new(bytes))
}

fn trained(policy: &str) -> Engine {
    let mut engine = Engine::new(&settings(policy), 400 << 20);
    serve(&mut engine, 300);
    engine
}

fn total(engine: &Engine, name: &str) -> f64 {
    let totals = engine.report().totals;
    totals.iter().find(|total| total.0 == name).unwrap().1
}

#[derive(Clone)]
struct Section {
    name: String,
    version: u32,
    bytes: Vec<u8>,
}

fn sections(state: &[u8]) -> Vec<Section> {
    let mut input = Cursor::new(state);
    let mut reader = Reader::open(&mut input).unwrap();
    let read = |name: String| {
        let (version, bytes) = reader
            .required(&name, |version, input| Ok((version, input.bytes()?)))
            .unwrap();
        Section { name, version, bytes }
    };
    Reader::open(&mut Cursor::new(state))
        .unwrap()
        .names()
        .into_iter()
        .map(read)
        .collect()
}

/// Gives any sections valid checksums, so that they reach the decoder.
fn sealed(sections: &[Section]) -> Vec<u8> {
    let mut state = Vec::new();
    let mut writer = Writer::new(&mut state).unwrap();
    for section in sections {
        writer
            .section(&section.name, section.version, |out| out.write_all(&section.bytes))
            .unwrap();
    }
    writer.finish().unwrap();
    state
}

fn with_changed(state: &[u8], name: &str, change: impl FnOnce(&mut Section)) -> Vec<u8> {
    let mut sections = sections(state);
    change(sections.iter_mut().find(|section| section.name == name).unwrap());
    sealed(&sections)
}

/// One state for each policy, in which the policies before it are parked.
static STATES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let mut engine = Engine::new(&Settings::default(), 400 << 20);
    let states = presets().map(|preset| {
        engine.configure(&settings(preset.name));
        serve(&mut engine, 150);
        saved(&engine)
    });
    states.collect()
});

#[test]
fn a_state_is_saved_again_as_it_was_loaded() {
    for state in &*STATES {
        let loaded = load(state).unwrap();
        assert_eq!((&loaded.note[..], loaded.problems), (&b"note"[..], vec![]));
        assert!(saved(&loaded.engine) == *state);
    }
}

#[test]
fn a_bad_section_costs_its_agent_alone_and_raises_a_trouble() {
    let engine = trained("scdl2-on-free");
    let state = saved(&engine);
    let name = "agent/scdl2-on-free";
    let mut flipped = state.clone();
    let bytes = sections(&state)
        .into_iter()
        .find(|section| section.name == name)
        .unwrap()
        .bytes;
    let start = memchr::memmem::find(&state, &bytes).unwrap();
    flipped[start + bytes.len() / 2] ^= 1;
    let cases = [
        (flipped, "checksum"),
        (
            with_changed(&state, name, |section| section.bytes.truncate(40)),
            "ends too early",
        ),
        (
            with_changed(&state, name, |section| section.bytes.push(0)),
            "longer than",
        ),
        (with_changed(&state, name, |section| section.version = 99), "version 99"),
        (
            with_changed(&state, name, |section| section.name = "agent/other".into()),
            "unknown",
        ),
    ];
    assert!(total(&engine, "eviction_calls") > 0.0 && total(&engine, "addition_reward") != 0.0);
    for (damaged, cause) in cases {
        let Loaded {
            engine: mut loaded,
            problems,
            ..
        } = load(&damaged).unwrap();
        let troubles = loaded.report().troubles;
        assert!(problems.len() == 1 && problems[0].contains(cause), "{problems:?}");
        assert!(
            troubles.len() == 1 && troubles[0].contains(&problems[0]),
            "{troubles:?}"
        );
        assert_eq!(loaded.counters(), engine.counters());
        assert_eq!(
            loaded.cache().ledger.resident().used(),
            engine.cache().ledger.resident().used()
        );
        assert_eq!(total(&loaded, "addition_reward"), total(&engine, "addition_reward"));
        assert_eq!(total(&loaded, "eviction_calls"), 0.0);
        serve(&mut loaded, 300);
        assert!(total(&loaded, "eviction_calls") > 0.0);
    }
}

#[test]
fn a_state_whose_ledger_cannot_be_read_is_refused_by_name() {
    let state = saved(&trained("lru"));
    let error = |change: fn(&mut Section)| load(&with_changed(&state, "ledger", change)).err().unwrap();
    assert!(matches!(error(|section| section.version = 99), LoadError::Newer(why) if why.contains("`ledger`")));
    assert!(matches!(error(|section| section.bytes.clear()), LoadError::Corrupted(why) if why.contains("`ledger`")));
    assert!(matches!(error(|section| section.name.clear()), LoadError::Corrupted(why) if why.contains("`ledger`")));
}

#[test]
fn an_unused_agent_keeps_its_learning_and_drops_its_files() {
    for (policy, learned) in [("scdl2", "addition_reward"), ("forecast", "training_steps")] {
        let mut engine = trained(policy);
        let before = total(&engine, learned);
        let length = |engine: &Engine| {
            let mut sections = sections(&saved(engine)).into_iter();
            sections
                .find(|section| section.name == format!("agent/{policy}"))
                .unwrap()
                .bytes
                .len()
        };
        let length_in_use = length(&engine);
        engine.configure(&settings("lru"));
        serve(&mut engine, 300);
        assert!(length(&engine) < length_in_use, "{policy}");

        let mut engine = load(&saved(&engine)).unwrap().engine;
        engine.configure(&settings(policy));
        assert!(before != 0.0 && total(&engine, learned) == before, "{policy}");
        serve(&mut engine, 300);
        assert_eq!(engine.report().troubles, [""; 0]);
    }
}

#[test]
fn unused_agents_stay_within_a_quarter_of_the_memory_cap() {
    let mut engine = load(STATES.last().unwrap()).unwrap().engine;
    let config = r#"{"policy": "lru", "statistics": {"max_memory": "1MiB"}}"#;
    engine.configure(&Settings::parse(config, "test".as_ref()).unwrap());
    let agents = sections(&saved(&engine))
        .into_iter()
        .filter(|section| section.name.starts_with("agent/"));
    assert!((1..=1 << 18).contains(&agents.map(|section| section.bytes.len()).sum::<usize>()));
    assert!(engine.report().troubles[0].contains("unused agent `forecast`"));
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// A byte of 253 makes a length of the eight that follow it.
    #[test]
    fn damage_is_noticed_and_behind_a_valid_checksum_it_still_cannot_bring_the_reader_down(
        state: prop::sample::Index,
        section: prop::sample::Index,
        place in 0.0..1.0f64,
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), Just(253), Just(0)], 1..10),
    ) {
        // Lengths are densest near the start.
        let overwrite = |target: &mut [u8]| {
            let at = (place.powi(3) * target.len() as f64) as usize;
            target[at..].iter_mut().zip(&bytes).for_each(|(old, new)| *old = *new);
        };
        let state = state.get(&STATES);
        let mut damaged = state.clone();
        overwrite(&mut damaged);
        prop_assert_eq!(load(&damaged).is_ok_and(|loaded| loaded.problems.is_empty()), damaged == *state);

        let mut sections = sections(state);
        overwrite(&mut section.get_mut(&mut sections).bytes);
        prop_assert!(!matches!(load(&sealed(&sections)), Err(LoadError::Truncated | LoadError::Io(_))));
    }
}

#[cfg(feature = "cli")]
#[test]
fn damage_to_a_state_of_format_1_is_refused_or_reported() {
    use rand::{Rng, SeedableRng};
    use std::io::Read;

    const TRAILER: usize = 12;
    let packed = include_bytes!("../../tests/fixtures/state-1-server.bin.gz");
    let mut state = Vec::new();
    flate2::read::GzDecoder::new(&packed[..])
        .read_to_end(&mut state)
        .unwrap();
    let loaded = load(&state).unwrap();
    assert_eq!(
        (loaded.engine.counters().traffic.requests, loaded.problems),
        (93, vec![])
    );

    let mut random = crate::learn::Random::seed_from_u64(1);
    let mut refused_by_shape = 0;
    for _ in 0..60 {
        let at = random.random_range(16..state.len() - TRAILER);
        assert!(matches!(load(&state[..at]), Err(LoadError::Truncated)));
        let mut damaged = state.clone();
        damaged[at] = if damaged[at] == 253 { 0 } else { 253 };
        assert!(matches!(load(&damaged), Err(LoadError::Corrupted(why)) if why.contains("checksum")));

        let end = damaged.len() - TRAILER;
        let checksum = crc32c::crc32c(&damaged[..end]);
        damaged[end + 8..].copy_from_slice(&checksum.to_le_bytes());
        match load(&damaged) {
            Ok(_) => {}
            Err(LoadError::Corrupted(_)) => refused_by_shape += 1,
            Err(other) => panic!("at {at}: {other}"),
        }
    }
    assert!(refused_by_shape > 0);
}

#[test]
fn a_file_past_the_limit_is_refused_without_being_read() {
    let mut file = tempfile::tempfile().unwrap();
    trained("lru").save(b"", &mut file).unwrap();
    file.set_len(65 << 30).unwrap();
    assert!(matches!(Engine::load_as_saved(file), Err(LoadError::TooLarge)));
}
