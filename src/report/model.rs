//! What the simulation takes XCache to do, in words.

use super::Results;
use super::words::bytes;
use crate::replay::{BlockModel, Experiment, Source, UnknownReads};

/// Nothing for a log of instant reads of whole files, where there is nothing to assume.
pub fn assumptions(experiment: &Experiment) -> Vec<String> {
    let Some(model) = experiment.workload.blocks else {
        return Vec::new();
    };
    let mut sentences = vec![layout(&model)];
    if model.depends_on_assumption {
        sentences.push(format!(
            "The log does not say which blocks were read. Each open is taken to read one piece, and the opens of a \
             file {}.",
            reading(model.unknown_reads)
        ));
    }
    sentences
}

/// Names the policies that ran without the model, if any did.
pub fn exceptions(results: &Results) -> Option<String> {
    results.experiment.workload.blocks?;
    let offline = results.all().filter(|run| run.spec.policy.kind.knows_the_future());
    let labels = super::distinct(offline.map(|run| run.label()));
    let labels = crate::trace::printable(labels.join(", ").as_bytes());
    (!labels.is_empty()).then(|| {
        format!("Policies that know the future ({labels}) store whole files and close them at once: compare them under --whole-file.")
    })
}

pub fn reading(reads: UnknownReads) -> &'static str {
    match reads {
        UnknownReads::SamePart => "read the same part",
        UnknownReads::DifferentParts => "read different parts",
    }
}

fn layout(model: &BlockModel) -> String {
    let source = match model.source {
        Source::User => "as you set it",
        Source::Log => "as in the log",
        Source::Pelican => "Pelican's default; change it with --prefetch",
        Source::XCache => "XCache's default; change it with --prefetch or --xrootd-config",
    };
    let prefetch = match model.layout.prefetch_rate {
        _ if model.layout.prefetch == 0 => format!("off ({source}), so it fetches only the blocks that are read"),
        Some(rate) => format!(
            "on ({source}), so it fetches the rest of an open file at {}/s",
            bytes(rate)
        ),
        None => format!("on ({source}), so it fetches the whole of a file that it stores"),
    };
    format!(
        "XCache has blocks of {}. Prefetch is {prefetch}.",
        bytes(model.layout.block_size as f64)
    )
}
