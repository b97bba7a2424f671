//! The object that `--json` prints.

use super::Results;
use super::answer::{Answer, Change, Comparison};
use crate::policy::Reason;
use crate::replay::metrics::{Figures, MEASURES, ratio};
use crate::replay::{Experiment, Run};
use serde_json::{Map, Value, json};

pub fn results(results: &Results) -> Value {
    let runs = |runs: &[Run]| runs.iter().map(|each| run(results.experiment, each)).collect::<Value>();
    json!({ "trace": trace(results.experiment), "runs": runs(&results.asked), "references": runs(&results.added) })
}

pub fn answers(results: &Results) -> Value {
    results.answers().iter().map(answer).collect()
}

/// Its figures are multiples of the baseline's.
pub fn answer(answer: &Answer) -> Value {
    let multiples = |of: &Comparison| {
        let multiple = |change: Change| ratio(change.ours, change.baseline);
        json!({
            "hit_bytes": multiple(of.hit_bytes),
            "hits": multiple(of.hits),
            "written_bytes": multiple(of.written),
            "origin_bytes": multiple(of.origin),
        })
    };
    json!({
        "policy": answer.run.label(),
        "baseline": answer.baseline.label(),
        "capacity_bytes": answer.run.spec.capacity,
        "advice": answer.advice().name(),
        "seeds": answer.by_seed().iter().map(multiples).collect::<Value>(),
        "other_reads": answer.with_other_reads().as_ref().map(multiples),
    "caveats": answer.caveats(),
    })
}

pub fn trace(experiment: &Experiment) -> Value {
    let summary = experiment.workload.log.summary();
    let seconds = |time: f64| {
        if time.fract() == 0.0 {
            Value::from(time as u64)
        } else {
            Value::from(time)
        }
    };
    let mut trace = json!(summary);
    trace["requested_bytes"] = experiment.requested_bytes().into();
    trace["first_time"] = seconds(summary.first_time);
    trace["last_time"] = seconds(summary.last_time);
    if let Some(model) = experiment.workload.blocks {
        trace["xcache"] = json!({
            "block_size": model.layout.block_size,
            "prefetch": model.layout.prefetch,
            "prefetch_bytes_per_second": model.layout.prefetch_rate,
            "unknown_reads": model.depends_on_assumption.then(|| model.unknown_reads.name()),
        });
    }
    trace["warm_up_requests"] = experiment.uncounted.into();
    trace
}

pub fn run(experiment: &Experiment, run: &Run) -> Value {
    let mut object = figures("policy", run.label(), &run.total);
    let watermarks = run.spec.policy.settings.config().cache.watermarks;
    let daily_means = MEASURES.iter().map(|(name, measure)| (*name, run.daily_mean(measure)));
    let evicted = Reason::ALL
        .iter()
        .map(|reason| reason.name())
        .zip(run.evictions.by_reason);
    let more = [
        ("disk_bytes", run.spec.size.disk.into()),
        ("watermarks", json!(watermarks)),
        ("used_bytes", run.used_bytes.into()),
        ("evicted_by_reason", evicted.collect()),
        ("daily_means", daily_means.collect()),
        (
            "agents",
            run.report.gauges.iter().chain(&run.report.totals).copied().collect(),
        ),
        ("troubles", json!(run.report.troubles)),
    ];
    object.extend(more.map(|(key, value)| (key.to_owned(), value)));
    if experiment.workload.is_split() {
        let nodes = experiment
            .workload
            .nodes
            .iter()
            .zip(&run.nodes)
            .map(|(node, of)| figures("name", &node.name, of));
        object.insert("nodes".into(), nodes.collect());
    }
    object.into()
}

fn figures(key: &str, name: &str, figures: &Figures) -> Map<String, Value> {
    let head = [(key, name.into()), ("capacity_bytes", figures.capacity.into())];
    let named = figures.named().map(|(key, value)| (key.to_owned(), value));
    head.into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .chain(named)
        .collect()
}
