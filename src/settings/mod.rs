//! The whole config file, checked and ready for use: the sections of `config` together with those of the agents.

mod edit;
#[cfg(test)]
mod tests;

#[cfg(feature = "cli")]
pub use edit::Edit;

use crate::config::{CacheConfig, Datasets, Invalid, Rules, check, nearest, read_text, server, text};
use crate::policy::{AGENTS, AgentKind, AgentsConfig, presets};
use crate::state::{DatasetTable, Naming};
use once_cell::sync::Lazy;
use schemars::{JsonSchema, generate::SchemaSettings};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};
use std::path::Path;
use std::sync::Arc;

const MAX_TABLE_BYTES: u64 = 4 << 30;

/// The config of xcache-rl. Every key has a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Config {
    #[serde(flatten)]
    pub cache: CacheConfig,
    #[serde(flatten)]
    pub server: server::ServerConfig,
    #[serde(flatten)]
    pub agents: AgentsConfig,
}

pub static SCHEMA: Lazy<Value> = Lazy::new(|| {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let refuse_unknown_keys = |schema: &mut schemars::Schema| {
        if schema.get("properties").is_some() {
            schema.insert("additionalProperties".into(), false.into());
        }
    };
    let settings = settings.with_transform(schemars::transform::RecursiveTransform(refuse_unknown_keys));
    let mut schema = settings.into_generator().into_root_schema_for::<Config>().to_value();
    schema["properties"]["policy"]["enum"] = presets().map(|preset| preset.name).collect();
    schema
});

/// The whole message for a config that cannot be used: file, line, key and cause.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

/// A config that has been checked, with its rules compiled and its files read. Cheap to clone.
#[derive(Clone)]
pub struct Settings {
    config: Arc<Config>,
    agents: [&'static AgentKind; 2],
    rules: Arc<Rules>,
    naming: Arc<Naming>,
}

impl Default for Settings {
    fn default() -> Self {
        Self::new(Config::default()).expect("the defaults are valid")
    }
}

impl Settings {
    pub fn new(config: Config) -> Result<Self, Invalid> {
        let naming = load_naming(&config.cache.datasets)?;
        Self::assemble(config, Arc::new(naming))
    }

    /// A changed copy. The dataset table is read again only if its keys changed.
    pub fn with(&self, change: impl FnOnce(&mut Config)) -> Result<Self, Invalid> {
        let mut config = Config::clone(&self.config);
        change(&mut config);
        if config.cache.datasets == self.config.cache.datasets {
            Self::assemble(config, self.naming.clone())
        } else {
            Self::new(config)
        }
    }

    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let text = read_text(path);
        Self::parse(
            &text.map_err(|problem| ConfigError(format!("{} {problem}", path.display())))?,
            path,
        )
    }

    /// `source` names the text in errors, and a relative `datasets.table` is found beside it.
    pub fn parse(text: &str, source: &Path) -> Result<Self, ConfigError> {
        let name = source.display();
        let not_json = |error: serde_json::Error| {
            let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
            let is_comment = matches!(line.as_bytes().get(error.column().saturating_sub(1)), Some(b'/' | b'#'));
            let hint = if is_comment { "; JSON has no comments" } else { "" };
            ConfigError(format!("{name}:{}: not valid JSON: {error}{hint}", error.line()))
        };
        let mut value: Value = serde_json::from_str(text).map_err(not_json)?;
        make_whole_numbers_integers(&mut value);
        if !value.is_object() {
            return Err(ConfigError(format!(
                "{name}:1: the config must be one JSON object, in braces"
            )));
        }
        let raw: &RawValue = serde_json::from_str(text).map_err(not_json)?;
        let mut walk = check::Walk::new(text);
        let settings = walk.check("", raw, &SCHEMA).and_then(|()| {
            let mut config = Config {
                cache: section(&value)?,
                server: section(&value)?,
                agents: section(&value)?,
            };
            if let (Some(table), Some(folder)) = (&mut config.cache.datasets.table, source.parent()) {
                *table = folder.join(&table);
            }
            Self::new(config)
        });
        settings.map_err(|invalid| match walk.line_of(&invalid.key) {
            Some(line) => ConfigError(format!("{name}:{line}: {invalid}")),
            None => ConfigError(format!("{name}: {invalid}")),
        })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The addition agent and the eviction agent.
    pub fn agents(&self) -> [&'static AgentKind; 2] {
        self.agents
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn naming(&self) -> &Naming {
        &self.naming
    }

    fn assemble(config: Config, naming: Arc<Naming>) -> Result<Self, Invalid> {
        config.cache.validate()?;
        config.server.validate()?;
        config.agents.validate()?;
        let rules = Arc::new(Rules::compile(&config.cache.rules)?);
        Ok(Self {
            agents: find_agents(&config.cache)?,
            config: Arc::new(config),
            rules,
            naming,
        })
    }
}

/// JSON has one kind of number, so `1e6` and `5.0` are counts too.
fn make_whole_numbers_integers(value: &mut Value) {
    const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_whole_numbers_integers),
        Value::Object(members) => members.values_mut().for_each(make_whole_numbers_integers),
        _ => {
            if let Some(whole) = value
                .as_f64()
                .filter(|number| number.fract() == 0.0 && number.abs() < EXACT)
            {
                *value = (whole as i64).into();
            }
        }
    }
}

/// Each part reads the whole object by itself, because serde's `flatten` would lose the key of an error.
fn section<T: DeserializeOwned>(value: &Value) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(value)
        .map_err(|error| Invalid::new(error.path().to_string(), format!("is not valid: {}", error.inner())))
}

fn load_naming(datasets: &Datasets) -> Result<Naming, Invalid> {
    let regex = datasets
        .regex
        .as_deref()
        .map(regex::bytes::Regex::new)
        .transpose()
        .map_err(|error| {
            let cause = error.to_string();
            Invalid::new(
                "datasets.regex",
                format!("is not a regex: {}", cause.lines().last().unwrap_or_default()),
            )
        })?;
    let table = datasets.table.as_deref().map(|path| {
        let text = text::read(path, MAX_TABLE_BYTES).map_err(|problem| format!("it {problem}"));
        text.and_then(|text| DatasetTable::parse(&text))
            .map_err(|problem| Invalid::new("datasets.table", format!("names {}, but {problem}", path.display())))
    });
    Ok(Naming {
        regex,
        table: table.transpose()?,
    })
}

/// The addition agent and the eviction agent.
fn find_agents(cache: &CacheConfig) -> Result<[&'static AgentKind; 2], Invalid> {
    let preset = presets().find(|preset| preset.name == cache.policy);
    let preset = preset.ok_or_else(|| unknown("policy", &cache.policy, presets().map(|preset| preset.name)))?;
    let find = |key: &str, name: &str, fits: fn(&&AgentKind) -> bool| {
        let able = || AGENTS.iter().filter(fits);
        able()
            .find(|kind| kind.name == name)
            .ok_or_else(|| unknown(key, name, able().map(|kind| kind.name)))
    };
    Ok([
        find(
            "addition",
            cache.addition.as_deref().unwrap_or(preset.addition),
            |kind| kind.roles.adds,
        )?,
        find(
            "eviction",
            cache.eviction.as_deref().unwrap_or(preset.eviction),
            |kind| kind.roles.evicts,
        )?,
    ])
}

fn unknown<'a>(key: &str, name: &str, names: impl Iterator<Item = &'a str>) -> Invalid {
    let names: Vec<&str> = names.collect();
    let closest = nearest(name, names.iter().copied()).unwrap_or_default();
    Invalid::new(
        key,
        format!(
            "cannot be {name:?}; did you mean `{closest}`? The choices are {}",
            names.join(", ")
        ),
    )
}
