//! The table of all agents and named policies. A new policy is one more row.

use super::baselines::{ByDataset, CoinFlip, Lru, Order, Ranked, S3Fifo, TwoLru, Within};
use super::dqn::Dqn;
use super::forecast::Forecast;
use super::forest::{ForestEviction, Task};
use super::instance::{self, AgentKind, AnyAgent};
use super::scdl::{Scdl, Scdl2, ScdlEviction, Trigger};
use super::traits::Roles;
use super::weights::{Family, Weights};

/// A row is the agent's role, its name, a function that makes it from a seed, and the path of its section in
/// `AgentsConfig` if it has one. The row also makes a policy of that name, whose other agent is `always`, `lru`, or the
/// one named `after`.
macro_rules! agents {
    ($($role:ident $name:literal $(after $addition:literal)? => $make:expr $(, $($section:ident).+)?;)*) => {
        pub const AGENTS: &[AgentKind] = &[$(AgentKind {
            name: $name,
            policy: agents!(@policy $role $name $($addition)?),
            roles: agents!(@roles $role),
            make: |seed| agents!(@wrap $role, ($make)(seed)),
            load: |version, input| Ok(agents!(@wrap $role, instance::load($make, version, input)?)),
            configure: |agent, _config, roles| {
                instance::configure($make, agent, agents!(@section _config $($($section).+)?), roles)
            },
        }),*];
    };
    (@section $config:ident) => { &() };
    (@section $config:ident $($section:ident).+) => { &$config.$($section).+ };
    (@policy StoresAll $name:literal) => { None };
    (@policy Admission $name:literal) => { Some([$name, "lru"]) };
    (@policy Both $name:literal) => { Some([$name, $name]) };
    (@policy $role:ident $name:literal) => { Some(["always", $name]) };
    (@policy Eviction $name:literal $addition:literal) => { Some([$addition, $name]) };
    (@roles Both) => { Roles { adds: true, evicts: true } };
    (@roles Admission) => { Roles { adds: true, evicts: false } };
    (@roles StoresAll) => { agents!(@roles Admission) };
    (@roles $role:ident) => { Roles { adds: false, evicts: true } };
    (@wrap StoresAll, $agent:expr) => { AnyAgent::Lru($agent) };
    (@wrap Lru, $agent:expr) => { AnyAgent::Lru($agent) };
    (@wrap $role:ident, $agent:expr) => { AnyAgent::$role(Box::new($agent)) };
}

agents! {
    Both "forecast" => Forecast::new, forecast;
    StoresAll "always" => |_| Lru;
    Lru "lru" => |_| Lru;
    Eviction "lfu" => |_| Ranked::new(Order::FewestRequests);
    Eviction "size-big" => |_| Ranked::new(Order::Biggest);
    Eviction "size-small" => |_| Ranked::new(Order::Smallest);
    Admission "coin-flip" => |_| CoinFlip::default(), coin_flip;
    Admission "2-lru" => |_| TwoLru::default(), two_lru;
    Eviction "s3-fifo" => |_| S3Fifo::default(), s3_fifo;
    Admission "weight-additive" => |_| Weights::new(Family::Additive), weight;
    Admission "weight-exponential" => |_| Weights::new(Family::Exponential), weight;
    Admission "weight-multiplicative" => |_| Weights::new(Family::Multiplicative), weight;
    Admission "weight-xcache" => |_| Weights::new(Family::Xcache), weight;
    Admission "scdl" => |_| Scdl::default(), scdl;
    Admission "scdl2" => |_| Scdl2::default(), scdl2.addition;
    Eviction "scdl2-on-free" after "scdl2" => |seed| ScdlEviction::new(Trigger::OnFree, seed), scdl2.eviction;
    Eviction "scdl2-on-day-end" after "scdl2" => |seed| ScdlEviction::new(Trigger::DayEnd, seed), scdl2.eviction;
    Eviction "scdl2-on-k" after "scdl2" => |seed| ScdlEviction::new(Trigger::EveryK, seed), scdl2.eviction;
    Both "dqn" => Dqn::new, dqn;
    Eviction "dataset-evict-lru" => |_| ByDataset::new(Within::LeastRecent);
    Eviction "dataset-evict-mru" => |_| ByDataset::new(Within::MostRecent);
    Eviction "forest-classifier" => |seed| ForestEviction::new(Task::Classifier, seed), forest;
    Eviction "forest-regressor" => |seed| ForestEviction::new(Task::Regressor, seed), forest;
}

/// A named pair of an addition agent and an eviction agent.
pub struct Preset {
    pub name: &'static str,
    pub addition: &'static str,
    pub eviction: &'static str,
}

pub fn presets() -> impl Iterator<Item = Preset> {
    AGENTS.iter().filter_map(|kind| {
        let [addition, eviction] = kind.policy?;
        Some(Preset {
            name: kind.name,
            addition,
            eviction,
        })
    })
}
