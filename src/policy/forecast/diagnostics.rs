//! What `forecast` tells `status`, `explain` and `inspect`.

use super::guard::Objection;
use super::model::HORIZONS;
use super::{Forecast, features};
use crate::policy::diagnostics::fact;
use crate::policy::{Diagnostics, Facts, Inspection, Report, Request, Table};
use crate::state::CacheState;

impl Diagnostics for Forecast {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        let snapshot = self.after(cache, request);
        let mut lines = vec![fact("deciding", self.decider())];
        if self.has_learned {
            let prediction = self.predict(cache, &snapshot);
            let chance = |head: usize| {
                let percent = prediction.chance[head][0] * 100.0;
                format!("{percent:.0} % by {}", turns(HORIZONS[head]))
            };
            let chances = [2, 3, 5, 7].map(chance).join(", ");
            let gain = prediction.gain(self.asked_space_cost());
            lines.extend([
                fact(
                    "if requested now, it comes back",
                    format!("{chances} turns (a turn is one capacity of requested bytes)"),
                ),
                fact(
                    "a hit on it is worth",
                    format!("{:.2} typical hits", prediction.worth[0]),
                ),
                fact(
                    "storing it earns",
                    format!("{gain:.3} hits, after the cost of its space"),
                ),
            ]);
        }
        lines.push(fact("the price of a write", self.price_in_words(request)));
        lines.push(fact("a miss", self.verdict(cache, request)));
        if cache.ledger.candidates().contains(request.file) {
            lines.push(fact("keeping it earns", self.standing(cache, request)));
        }
        lines
    }

    fn report(&self, cache: &CacheState, report: &mut Report) {
        report.lru_decides |= !self.trusted;
        report.decider = Some(self.decider());
        report.gauges.extend([
            ("forecast_trusted", f64::from(self.trusted)),
            ("forecast_has_learned", f64::from(self.has_learned)),
            ("forecast_lead", self.guard.lead().min(1000.0)),
            ("forecast_evidence", self.guard.evidence()),
            ("forecast_write_price", self.real_price(cache.time).min(1.0)),
            ("forecast_rent", f64::from(self.space_cost)),
            ("forecast_error", f64::from(self.sampler.error)),
            ("forecast_epsilon", self.config.epsilon),
        ]);
        report.totals.extend([
            ("forecast_turns", self.history.now),
            ("forecast_fallbacks", self.fallbacks as f64),
            ("forecast_restarts", self.restarts as f64),
        ]);
        report.add_total("training_steps", self.sampler.steps as f64);
        report.add_total("training_thinned", self.sampler.dropped as f64);
        if self.restarted_in_this_run && !self.trusted {
            let trouble = "the weights of `forecast` turned to NaN, so LRU decides while it learns afresh";
            report.troubles.push(trouble.into());
        }
    }

    fn inspect(&self) -> Inspection {
        let learner = self.sampler.learner.lock();
        let network = &learner.model.network;
        let shape: Vec<String> = network.widths().iter().map(usize::to_string).collect();
        let shape = format!("{}, ReLU, {} parameters", shape.join("-"), network.parameters());
        let labels = HORIZONS.map(|horizon| {
            let labelled = learner.buffer.older_than(horizon, learner.job.now);
            vec![horizon.to_string(), labelled.to_string()]
        });
        let mut network = network.clone();
        let inputs = features::names().enumerate().map(|(input, name)| {
            let squares = network.weights_mut(0, input).iter().map(|weight| weight * weight);
            vec![name.into(), format!("{:.3}", squares.sum::<f32>().sqrt())]
        });
        Inspection {
            facts: vec![
                fact("deciding", self.decider()),
                fact("turns seen", format!("{:.2}", self.history.now)),
                fact("network", shape),
                fact("training steps", learner.steps),
                fact("squared error of the chances", format!("{:.4}", learner.error)),
                fact("samples", learner.buffer.len()),
                fact("cost of space", format!("{:.4} hits a turn", self.space_cost)),
                fact("times that LRU took over again", self.fallbacks),
            ],
            tables: vec![
                Table {
                    name: "labels".into(),
                    header: vec!["horizon_turns".into(), "labelled_samples".into()],
                    rows: labels.into(),
                },
                Table {
                    name: "inputs".into(),
                    header: vec!["input".into(), "weight_norm".into()],
                    rows: inputs.collect(),
                },
            ],
        }
    }
}

impl Forecast {
    /// Who decides, and why.
    fn decider(&self) -> String {
        let policy = if self.has_learned {
            "the model"
        } else {
            "a simple rule (store a file at its second request)"
        };
        let figures = format!(
            "{:+.1} % hit bytes and {:+.0} % writes against LRU",
            self.guard.lead().min(1000.0) * 100.0,
            self.guard.extra_writes().min(1000.0) * 100.0
        );
        if self.trusted {
            let until = if self.has_learned {
                ""
            } else {
                ", until the model has learned"
            };
            return format!("{policy}, which has had {figures} lately{until}");
        }
        let reason = match self.guard.objection_to_leading(&self.config) {
            Some(Objection::TooEarly) if !self.ghost_has_filled => {
                format!("{policy} is on trial, which starts when the cache is full")
            }
            Some(Objection::TooEarly) => format!(
                "{policy} is on trial for another {:.0} % of the capacity in requested bytes",
                (self.guard.probation * 100.0).ceil()
            ),
            Some(Objection::Unproved) | None if self.guard.evidence().abs() < 0.05 => {
                format!("{policy} would have done the same so far")
            }
            Some(Objection::Unproved) | None => format!(
                "{policy} would have had {figures}, which is no clear gain yet ({:.1} standard errors, of {} needed)",
                self.guard.evidence(),
                self.config.proof
            ),
            Some(Objection::GhostBehind) => format!("{policy} would lose too many hits: {figures}"),
            Some(Objection::RealBehind) => format!(
                "the cache has had {:+.1} % hit bytes against LRU, and must make that up first",
                self.guard.real_lead() * 100.0
            ),
            Some(Objection::Slump) => format!("the requests have changed, and {policy} would miss most of them"),
        };
        format!("LRU, because {reason}")
    }

    /// The hits that a write to the real cache must earn.
    fn real_price(&self, time: f64) -> f64 {
        let asked = if self.trusted && self.has_learned {
            self.write_price()
        } else {
            0.0
        };
        asked.max(self.budget_price(time))
    }

    fn price_in_words(&self, request: &Request) -> String {
        match self.real_price(request.stats.last_time) {
            f64::INFINITY => "out of reach, since `forecast.write_budget` is spent".into(),
            0.0 if !self.trusted => "none, since LRU stores every miss".into(),
            0.0 if !self.has_learned => "none, since the simple rule decides".into(),
            price => format!("{price:.3} hits"),
        }
    }

    fn verdict(&self, cache: &CacheState, request: &Request) -> &'static str {
        let is_wanted = self.judge(cache, request).is_wanted;
        if self.trusted && !is_wanted && self.has_learned {
            "is declined, since it would not earn the price"
        } else if self.trusted && !is_wanted {
            "is declined, since the file is not small and has had no recent request"
        } else if self.budget_price(request.stats.last_time) > 0.0 {
            "is stored only if it earns the price that the write budget sets"
        } else if !self.trusted {
            "is stored, as by LRU"
        } else if self.ghost.contains(request.file) {
            "is stored, since the policy has chosen to keep the file"
        } else if self.ghost.has_room_for(cache, request.expected_footprint) {
            "is stored, since there is free space"
        } else if self.guard.price_share(&self.config) == 0.0 {
            "is stored, like every miss while the policy is behind LRU"
        } else if !self.has_learned {
            "is stored, since the file is small or has had a recent request"
        } else {
            "is stored, since it earns the price"
        }
    }

    fn standing(&self, cache: &CacheState, request: &Request) -> String {
        if self.trusted && !self.ghost.contains(request.file) {
            return "too little: it is in line for eviction".into();
        }
        let snapshot = self.history.snapshot(request.file);
        let score = if self.has_learned {
            self.predict(cache, &snapshot).score()
        } else {
            self.hit_value(cache).rule_score(&snapshot)
        };
        format!(
            "{score:.4} hits a turn; the latest victim earned {:.4}",
            self.last_victim_score
        )
    }
}

fn turns(horizon: f32) -> String {
    if horizon < 1.0 {
        format!("1/{}", 1.0 / horizon)
    } else {
        horizon.to_string()
    }
}
