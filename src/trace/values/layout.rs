//! Chooses the column of each field.

use super::dialect::Dialect;
use super::fields::{Field, Mapping, Meaning, NAMES, Unit, bare, last_part, meaning};
use super::partition::Partition;
use super::timestamps::TimeUnit;
use crate::trace::text::quoted;

/// Together these say what a request read. Mapping the first overrides the rest.
const READ_FIELDS: [Field; 7] = [
    Field::BytesRead,
    Field::BytesReadAtClose,
    Field::SingleBytes,
    Field::VectorBytes,
    Field::BytesHit,
    Field::BytesMissed,
    Field::BytesBypassed,
];

#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub index: usize,
    pub unit: Unit,
}

#[derive(Clone, Debug)]
pub struct Layout {
    columns: [Option<Column>; NAMES.len()],
    /// The number of the file's own columns. Those from here on are `constants`.
    pub(super) width: usize,
    pub(super) constants: Vec<Vec<u8>>,
    /// Every column that may say that a record is no read.
    pub(super) operations: Vec<usize>,
    /// In a known dialect, the times that stand in for an empty one, best first.
    pub(super) spare_times: Vec<Column>,
    pub(super) dialect: Dialect,
    pub(super) time_is_mapped: bool,
    pub(super) time_is_of_close: bool,
    /// The shape that both of OSG's collectors give to the records for the WLCG.
    pub(super) is_converted_for_wlcg: bool,
    /// Whether there is more than a time, a path, a size and the bytes read.
    pub has_details: bool,
    /// Choices between likely columns, which the user should hear of.
    pub remarks: Vec<String>,
    /// Why records of this layout give no request.
    pub mismatch: Option<Mismatch>,
}

#[derive(Clone, Debug)]
pub enum Mismatch {
    /// `found` is how many of time, path and size there are.
    Lacks {
        what: String,
        found: usize,
    },
    Ambiguous(String),
}

impl Layout {
    pub(super) fn find(own_names: &[String], partition: &Partition, mappings: &[Mapping], is_access_log: bool) -> Self {
        let mut names = own_names.to_vec();
        let mut bare_names: Vec<_> = names.iter().map(|name| bare(last_part(name))).collect();
        let mut constants = Vec::new();
        for (name, value) in &partition.0 {
            if !bare_names.contains(&bare(name)) {
                bare_names.push(bare(name));
                names.push(name.clone());
                constants.push(value.clone());
            }
        }
        let has = |wanted: &str| bare_names.iter().any(|name| name == wanted);
        let mut layout = Self {
            columns: [None; NAMES.len()],
            width: own_names.len(),
            constants,
            operations: Vec::new(),
            spare_times: Vec::new(),
            dialect: if is_access_log {
                Dialect::AccessLog
            } else {
                Dialect::recognise(has)
            },
            time_is_mapped: mappings.iter().any(|mapping| mapping.field == Field::Time),
            time_is_of_close: false,
            is_converted_for_wlcg: has("uniqueid") && has("serverip") && has("operation"),
            has_details: false,
            remarks: Vec::new(),
            mismatch: None,
        };
        let unmapped = layout.apply(mappings, &names);
        // A dump of a Kafka topic has an offset of its own.
        let is_from_kafka = has("topic") || has("partition");
        let is_trusted = |meaning: &Meaning| !(is_from_kafka && meaning.name == "offset");
        let tie = layout.choose(&names, mappings, is_trusted);
        layout.settle();
        layout.mismatch = layout.lack(unmapped).or(tie.map(Mismatch::Ambiguous));
        layout
    }

    /// Gives the mapped fields their columns, and returns the names that no column has.
    fn apply(&mut self, mappings: &[Mapping], names: &[String]) -> Vec<String> {
        let mut unmapped = Vec::new();
        for mapping in mappings {
            let Some(index) = mapping.find(names) else {
                unmapped.push(format!("{}, which --column names", quoted(mapping.name.as_bytes())));
                continue;
            };
            let mut words = names[index]
                .rsplit(|letter: char| !letter.is_alphanumeric())
                .filter(|word| !word.is_empty());
            let unit = words.next().filter(|_| words.next().is_some()).and_then(Unit::parse);
            let unit = unit.filter(|unit| mapping.field.takes(*unit)).unwrap_or_default();
            self.columns[mapping.field as usize] = Some(Column { index, unit });
        }
        unmapped
    }

    /// Gives each field that is not mapped its best column. Returns a tie that matters, if there is one.
    fn choose(
        &mut self,
        names: &[String],
        mappings: &[Mapping],
        is_trusted: impl Fn(&Meaning) -> bool,
    ) -> Option<String> {
        let is_mapped = |field: Field| mappings.iter().any(|mapping| mapping.field == field);
        let total_is_mapped = is_mapped(Field::BytesRead) || is_mapped(Field::BytesReadAtClose);
        let is_open = |field: Field| !(is_mapped(field) || total_is_mapped && READ_FIELDS.contains(&field));
        // Elasticsearch puts keys of its own, and copies of the record's, beside the record.
        let has_source = names.iter().any(|name| name.starts_with("_source."));
        let mut candidates = Vec::new();
        for (index, name) in names.iter().enumerate().filter(|(index, _)| !self.uses(*index)) {
            if let Some(mut found) = meaning(name)
                && is_open(found.field)
                && self.dialect.trusts(found.name)
                && is_trusted(&found)
            {
                found.rank += 500 * usize::from(has_source && !name.starts_with("_source."));
                candidates.push((
                    found,
                    Column {
                        index,
                        unit: found.unit,
                    },
                ));
            }
        }
        candidates.sort_by_key(|(found, _)| (found.field as usize, found.rank));
        let mut tie = None;
        for rivals in candidates.chunk_by(|left, right| left.0.field == right.0.field) {
            let (best, column) = rivals[0];
            self.columns[best.field as usize] = Some(column);
            let others = rivals[1..].iter().map(|(_, column)| *column);
            match best.field {
                Field::Operation => self.operations.extend(others.map(|column| column.index)),
                Field::Time if self.dialect.is_known() => self.spare_times.extend(others),
                Field::Time | Field::Path | Field::Size | Field::BytesRead if rivals.len() > 1 => {
                    let (next, next_column) = rivals[1];
                    let [chosen, other] = [column, next_column].map(|column| quoted(names[column.index].as_bytes()));
                    let field = best.field.name();
                    if next.rank == best.rank {
                        tie = Some(format!(
                            "both {chosen} and {other} could be the {field}; choose with --column {field}=NUMBER"
                        ));
                    } else if !self.dialect.is_known() {
                        self.remarks.push(format!(
                            "{chosen} is read as the {field}, not {other}; --column {field}=NAME changes that"
                        ));
                    }
                }
                _ => {}
            }
        }
        tie
    }

    fn settle(&mut self) {
        use Field::*;
        self.operations.extend(self.get(Operation).map(|column| column.index));
        for stand_in in [Date, End] {
            if self.get(Time).is_none() && self.get(stand_in).is_some() {
                self.columns[Time as usize] = self.columns[stand_in as usize].take();
                self.time_is_of_close = stand_in == End;
            }
        }
        if self.dialect == Dialect::Dcache {
            // A pool reports a transfer when it has ended, and counts in milliseconds.
            self.time_is_of_close = !self.time_is_mapped;
            if let Some(column) = &mut self.columns[Duration as usize]
                && column.unit == Unit::Unsaid
            {
                column.unit = Unit::Time(TimeUnit::Ms);
            }
        }
        let is_detail = |field: Field| !matches!(field, Time | Path | Size | BytesRead);
        self.has_details = self.dialect != Dialect::Generic
            || !self.constants.is_empty()
            || self.time_is_of_close
            || NAMES
                .iter()
                .any(|&(field, _)| is_detail(field) && self.get(field).is_some());
    }

    fn lack(&self, unmapped: Vec<String>) -> Option<Mismatch> {
        let has_size = self.get(Field::Size).is_some() || self.gives_bytes_read();
        let needs = [
            ("the time", self.has_any(&[Field::Time])),
            ("the path", self.has_any(&[Field::Path, Field::PathHex, Field::FileId])),
            ("the size", has_size || self.dialect.may_lack_sizes()),
        ];
        let missing: Vec<_> = needs
            .iter()
            .filter(|(_, is_met)| !is_met)
            .map(|(need, _)| *need)
            .collect();
        let found = needs.len() - missing.len();
        let what = if unmapped.is_empty() {
            missing.join(" or ")
        } else {
            unmapped.join(" or ")
        };
        (!what.is_empty()).then_some(Mismatch::Lacks { what, found })
    }

    fn has_any(&self, fields: &[Field]) -> bool {
        fields.iter().any(|&field| self.get(field).is_some())
    }

    pub(super) fn gives_bytes_read(&self) -> bool {
        self.has_any(&READ_FIELDS)
    }

    #[inline]
    pub fn get(&self, field: Field) -> Option<Column> {
        self.columns[field as usize]
    }

    pub fn uses(&self, index: usize) -> bool {
        let mut columns = self.columns.iter().flatten().chain(&self.spare_times);
        columns.any(|column| column.index == index) || self.operations.contains(&index)
    }

    /// Gives a column the unit that its file states elsewhere than in its name.
    pub fn set_unit(&mut self, index: usize, unit: Unit) {
        let fields = self.columns.iter_mut().zip(NAMES);
        let chosen = fields.filter_map(|(column, (field, _))| Some((column.as_mut()?, field)));
        for (column, field) in chosen.chain(self.spare_times.iter_mut().map(|column| (column, Field::Time))) {
            if column.index == index && field.takes(unit) {
                column.unit = unit;
            }
        }
    }
}

impl Mismatch {
    /// How near the names came to those of a log.
    pub fn nearness(&self) -> usize {
        match self {
            Self::Lacks { found, .. } => *found,
            Self::Ambiguous(_) => usize::MAX,
        }
    }

    /// `kind` is "column" or "key".
    pub fn explain(&self, kind: &str, names: &[String]) -> String {
        const SHOWN: usize = 12;
        match self {
            Self::Ambiguous(cause) => cause.clone(),
            Self::Lacks { what, .. } => {
                let mut shown: Vec<_> = names.iter().take(SHOWN).map(|name| quoted(name.as_bytes())).collect();
                shown.extend((names.len() > SHOWN).then(|| "...".to_owned()));
                format!(
                    "found no {kind} for {what} among [{}]; map them with --column time=NAME,path=NAME,size=NAME",
                    shown.join(", ")
                )
            }
        }
    }
}
