//! The shapes of the structs of version 0.1.0, field by field. They never change.

use super::shape::Shape::{self, Bytes, Enum, List, Numbers, Option, Struct};

const NOTHING: Shape = Struct(&[]);
const BYTE: Shape = Bytes(1);
const BOOL: Shape = Bytes(1);
const F32: Shape = Bytes(4);
const F64: Shape = Bytes(8);
const INT: Shape = Numbers(1);
const TEXT: Shape = List(&BYTE);
const RANDOM: Shape = Numbers(4);

const fn f32s(count: u64) -> Shape {
    Bytes(4 * count)
}

const fn f64s(count: u64) -> Shape {
    Bytes(8 * count)
}

/// A `PagedVec`: a list of pages, each full or empty.
macro_rules! paged {
    ($item:expr) => {
        List(&List(&$item))
    };
}

/// Decisions that wait for a reward.
macro_rules! pending {
    ($decision:expr) => {
        Struct(&[
            paged!(Struct(&[$decision, Numbers(4), BOOL])),
            Numbers(2),
            PAGED_INTS,
            INT,
        ])
    };
}

// Containers.
const PAGED_INTS: Shape = paged!(INT);
const NAMES: Shape = Struct(&[List(&Struct(&[TEXT, List(&Numbers(2)), INT])), PAGED_INTS, Numbers(3)]);
const SHARED_NAMES: Shape = Struct(&[NAMES, PAGED_INTS]);
const LRU_LIST: Shape = Struct(&[paged!(Numbers(2)), Numbers(2)]);
const INDEXED_SET: Shape = Struct(&[PAGED_INTS, PAGED_INTS, INT]);
const RESIDENT_SET: Shape = Struct(&[PAGED_INTS, Numbers(2)]);
const HEAP: Shape = Struct(&[paged!(Numbers(3)), PAGED_INTS, INT]);
const SHADOW_LRU: Shape = Struct(&[RESIDENT_SET, LRU_LIST, BOOL]);

// The engine.
const PATHS: Shape = Struct(&[SHARED_NAMES, NAMES, paged!(Numbers(2))]);
const FILE_STATS: Shape = Struct(&[Numbers(2), F64, INT, F32, INT, BYTE, Numbers(2), BOOL]);
const DATASET_STATS: Shape = Struct(&[Numbers(3), F64]);
const CATALOG: Shape = Struct(&[
    PATHS,
    paged!(FILE_STATS),
    SHARED_NAMES,
    paged!(DATASET_STATS),
    List(&TEXT),
    Numbers(2),
]);
const LIMITS: Shape = Numbers(5);
const TRAFFIC: Shape = Numbers(5);

pub const BEFORE_AGENTS: &[(&str, Shape)] = &[
    ("catalog", CATALOG),
    ("ledger", Struct(&[RESIDENT_SET, LRU_LIST, INDEXED_SET, INT])),
    ("shadow", SHADOW_LRU),
    ("limits", LIMITS),
    ("clock", Struct(&[INT, F64])),
    ("today", TRAFFIC),
];

pub const AFTER_AGENTS: &[(&str, Shape)] = &[
    (
        "counters",
        Struct(&[TRAFFIC, TRAFFIC, Numbers(4), Numbers(5), Numbers(5), INT]),
    ),
    ("random", RANDOM),
    ("uncached", LRU_LIST),
    (
        "rule_timers",
        Struct(&[List(&Struct(&[INT, F64, INT])), List(&Numbers(2)), TEXT]),
    ),
    ("sweep", Struct(&[INT, BOOL, INT, LRU_LIST, INT])),
    ("overfetch", f64s(2)),
    ("day_end", F64),
    ("policy_keys", TEXT),
];

// What agents share.
pub const ROLES: Shape = Struct(&[BOOL, BOOL]);
const FLOATS: Shape = List(&f32s(16));
const NETWORK: Shape = Struct(&[List(&INT), INT, FLOATS]);
const ADAM: Shape = Struct(&[FLOATS, FLOATS, f32s(2), INT]);
const RETRY_LIST: Shape = Struct(&[LRU_LIST, PAGED_INTS, INT]);
const TURNOVER: Shape = Numbers(2);

/// In the order of the enum that held them.
pub const AGENTS: &[Shape] = &[
    NOTHING, // LRU
    FORECAST,
    NOTHING,    // the coin flip
    SHADOW_LRU, // 2-LRU
    RANKED,
    S3_FIFO,
    WEIGHTS,
    SCDL_ADDITION,
    SCDL_EVICTION,
    DQN,
    FOREST,
    BY_DATASET,
];

// The baselines.
const RANKED: Shape = Struct(&[INT, HEAP, RETRY_LIST]);
const S3_FIFO: Shape = Struct(&[LRU_LIST, RESIDENT_SET, LRU_LIST, SHADOW_LRU, paged!(BYTE)]);
const BY_DATASET: Shape = Struct(&[INT, HEAP, List(&Numbers(3)), PAGED_INTS, RETRY_LIST]);
const POPULATION: Shape = Struct(&[List(&Numbers(3 + 32)), INT]);
const GAPS: Shape = Struct(&[f32s(31), BYTE]);
const WEIGHTS: Shape = Struct(&[
    INT,
    f64s(3),
    paged!(F64),
    POPULATION,
    paged!(GAPS),
    PAGED_INTS,
    INT,
    List(&INT),
]);

// SCDL and SCDL2.
const GRID: Shape = List(&List(&F64));
const Q_TABLE: Shape = Struct(&[INT, List(&F32), List(&INT)]);
const EXPLORATION: Shape = Struct(&[INT, BOOL, f64s(2), Numbers(2)]);
const Q_LEARNER: Shape = Struct(&[
    GRID,
    INT,
    GRID,
    Q_TABLE,
    EXPLORATION,
    Numbers(2),
    Option(&List(&f64s(3))),
]);
const SCDL_ADDITION: Shape = Struct(&[INT, Q_LEARNER, pending!(Struct(&[INT, F32, BOOL, BOOL])), Numbers(2)]);
const CATEGORY_DECISION: Shape = Struct(&[INT, BYTE, F32]);
const SCDL_EVICTION: Shape = Struct(&[
    INT,
    Q_LEARNER,
    pending!(CATEGORY_DECISION),
    RANDOM,
    List(&Struct(&[Numbers(2), Option(&CATEGORY_DECISION), INT])),
    HEAP,
    Enum(&[INT, INT, NOTHING]),
    INT,
    BOOL,
    TURNOVER,
    BOOL,
    BOOL,
    Numbers(2 + 5),
]);

// DQN.
const DQN_DECISION: Shape = Struct(&[f32s(6), BOOL]);
const EXPERIENCES: Shape = List(&Struct(&[DQN_DECISION, f32s(3)]));
const UNITS: Shape = f32s(2);
const DQN_DECIDER: Shape = Struct(&[
    pending!(DQN_DECISION),
    Option(&Struct(&[NETWORK, UNITS])),
    EXPERIENCES,
    Numbers(1 + 3 + 2),
    F64,
    Numbers(2),
    F32,
    Numbers(2),
]);
const DQN_TRAINING: Shape = Struct(&[
    EXPERIENCES,
    INT,
    BOOL,
    F32,
    EXPERIENCES,
    Option(&Struct(&[NETWORK, NETWORK, ADAM, UNITS])),
    Option(&Struct(&[List(&INT), UNITS, BOOL])),
    RANDOM,
]);
const DQN: Shape = Struct(&[
    DQN_DECIDER,
    DQN_DECIDER,
    DQN_TRAINING,
    DQN_TRAINING,
    RANDOM,
    INDEXED_SET,
    INT,
    LRU_LIST,
    Option(&Numbers(2)),
    BOOL,
    Numbers(2),
]);

// The forests.
const FOREST_SAMPLE: Shape = Struct(&[f32s(6), Option(&F32)]);
const FOREST_SAMPLES: Shape = List(&FOREST_SAMPLE);
const QUALITY: Shape = Option(&Struct(&[F64, Option(&f64s(2))]));
const TREES: Shape = Struct(&[List(&Struct(&[Numbers(2), F32])), List(&INT), List(&F64)]);
const FOREST_MODEL: Shape = Option(&Struct(&[TREES, INT, QUALITY, QUALITY]));
const FOREST_TRAINING: Shape = Struct(&[
    FOREST_SAMPLES,
    F64,
    FOREST_MODEL,
    Numbers(2),
    FOREST_SAMPLES,
    Numbers(2),
    F64,
    RANDOM,
]);
const FOREST: Shape = Struct(&[
    INT,
    pending!(Struct(&[FOREST_SAMPLE, F64])),
    F64,
    FOREST_SAMPLES,
    INT,
    FOREST_TRAINING,
    FOREST_MODEL,
    INT,
    RANDOM,
    HEAP,
    INT,
    TURNOVER,
    BOOL,
]);

// `forecast`.
const FILE_HISTORY: Shape = Struct(&[F64, f32s(3), Numbers(3 + 4 + 3 + 2)]);
const DATASET_HISTORY: Shape = Struct(&[f64s(3), f32s(8), Numbers(7), f32s(12), INT]);
const HISTORY: Shape = Struct(&[
    F64,
    paged!(FILE_HISTORY),
    paged!(DATASET_HISTORY),
    paged!(Numbers(2)),
    Numbers(2),
    f64s(6),
]);
const MODEL: Shape = Struct(&[NETWORK, INT]);
const SAMPLES: Shape = List(&Struct(&[Bytes(40), F64, f32s(2), INT]));
const BATCH: Shape = Struct(&[SAMPLES, List(&Struct(&[INT, F64]))]);
const TRAINING_JOB: Shape = Struct(&[BATCH, F64, INT, F32, INT]);
const LEARNER: Shape = Struct(&[
    TRAINING_JOB,
    MODEL,
    SAMPLES,
    Numbers(2),
    F32,
    BOOL,
    NETWORK,
    ADAM,
    RANDOM,
]);
const SAMPLER: Shape = Struct(&[MODEL, LEARNER, INT, F32, INT, BATCH, INT, F32, RANDOM]);
const SCORED: Shape = List(&Struct(&[F32, Numbers(2)]));
const VICTIMS: Shape = Struct(&[SCORED, INT, SCORED, F32, RANDOM]);
const GHOST: Shape = Struct(&[RESIDENT_SET, INDEXED_SET, BOOL, Numbers(2)]);
const GUARD: Shape = f64s(9);
const BUDGET: Shape = f64s(2);
const FORECAST: Shape = Struct(&[
    HISTORY,
    SAMPLER,
    VICTIMS,
    GHOST,
    GUARD,
    BUDGET,
    BOOL,
    f32s(2),
    Numbers(2),
]);
