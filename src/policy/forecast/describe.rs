//! What `forecast` tells `status`, `explain` and `inspect`.

use super::Forecast;
use super::history::Stage;
use super::model::HORIZONS;
use crate::policy::support::fact;
use crate::policy::{Facts, Inspection, Report, Request, Table};
use crate::state::CacheState;

fn facts<const N: usize>(lines: [(&str, String); N]) -> Facts {
    lines.into_iter().map(|(label, value)| fact(label, value)).collect()
}

fn turns(horizon: f32) -> String {
    if horizon < 1.0 {
        format!("1/{}", 1.0 / horizon)
    } else {
        horizon.to_string()
    }
}

impl Forecast {
    pub(super) fn add_figures(&self, cache: &CacheState, report: &mut Report) {
        report.lru_decides |= !self.trusted;
        report.gauges.extend([
            ("forecast_trusted", f64::from(self.trusted)),
            ("forecast_lead", self.guard.lead().min(1000.0)),
            ("forecast_evidence", self.guard.evidence()),
            ("forecast_write_price", self.price(cache.time).unwrap_or(0.0).min(1.0)),
            ("forecast_rent", f64::from(self.rent)),
            ("forecast_error", f64::from(self.course.error)),
            ("forecast_epsilon", self.config.epsilon),
        ]);
        report.totals.extend([
            ("forecast_turns", self.history.now()),
            ("forecast_fallbacks", self.fallbacks as f64),
            ("forecast_restarts", self.restarts as f64),
        ]);
        report.add_total("training_steps", self.course.steps as f64);
        report.add_total("training_thinned", self.course.thinned as f64);
        if self.restarted_in_this_run && !self.trusted {
            let trouble = "the weights of `forecast` turned to NaN, so LRU decides while it learns afresh";
            report.troubles.push(trouble.into());
        }
    }

    pub(super) fn reasons(&self, cache: &CacheState, request: &Request) -> Facts {
        let subject = self.after(cache, request);
        let outlook = self.course.model.outlook(&self.history, &subject);
        let chances =
            [2, 3, 5, 7].map(|head| format!("{:.0} % by {}", outlook.chance[head][0] * 100.0, turns(HORIZONS[head])));
        let price = match self.price(request.stats.last_time) {
            None => "none, since LRU stores every miss".into(),
            Some(f64::INFINITY) => "out of reach, since `forecast.write_budget` is spent".into(),
            Some(price) => format!("{price:.3} hits"),
        };
        let mut lines = facts([
            ("deciding", self.standing()),
            (
                "if requested now, it comes back",
                format!("{} turns", chances.join(", ")),
            ),
            ("a hit on it is worth", format!("{:.2} typical hits", outlook.worth[0])),
            (
                "storing it earns",
                format!("{:.3} hits, after the rent for its space", outlook.gain(self.rent)),
            ),
            ("the price of a write", price),
        ]);
        if cache.ledger.resident().contains(request.file) && self.history.file(request.file).stage != Stage::Unknown {
            let score = self
                .course
                .model
                .outlook(&self.history, &self.history.subject(request.file))
                .score();
            let standing = format!("{score:.4} hits a turn; recent victims earned {:.4}", self.rent);
            lines.extend(facts([("keeping it earns", standing)]));
        }
        lines
    }

    pub(super) fn inspection(&self) -> Inspection {
        let learner = self.course.learner.lock();
        let network = &learner.model.network;
        let shape: Vec<String> = network.widths().iter().map(usize::to_string).collect();
        let labels = HORIZONS
            .iter()
            .map(|&horizon| (horizon, learner.samples.labelled(horizon, learner.lesson.now)));
        Inspection {
            facts: facts([
                ("deciding", self.standing()),
                ("turns seen", format!("{:.2}", self.history.now())),
                (
                    "network",
                    format!("{}, ReLU, {} parameters", shape.join("-"), network.parameters()),
                ),
                ("training steps", learner.steps().to_string()),
                ("squared error of the chances", format!("{:.4}", learner.error)),
                ("samples", learner.samples.len().to_string()),
                ("rent", format!("{:.4} hits a turn", self.rent)),
                ("times that LRU took over again", self.fallbacks.to_string()),
            ]),
            tables: vec![Table {
                name: "labels".into(),
                header: vec!["horizon_turns".into(), "labelled_samples".into()],
                rows: labels
                    .map(|(horizon, ripe)| vec![horizon.to_string(), ripe.to_string()])
                    .collect(),
            }],
        }
    }

    fn standing(&self) -> String {
        let (lead, evidence) = (self.guard.lead().min(1000.0) * 100.0, self.guard.evidence());
        match self.trusted {
            true => format!("the model, whose recent hit bytes are {lead:+.1} % against LRU's"),
            false => {
                format!(
                    "LRU; the model leads it by {evidence:.1} standard errors, and needs {}",
                    self.config.proof
                )
            }
        }
    }
}
