//! A log in the compact form, when it has to be filtered or merged with others.

use crate::trace::filter::Tags;
use crate::trace::request::Request;
use crate::trace::sink::Sink;
use crate::trace::store::compact;
use anyhow::Result;
use std::fs::File;

pub fn read(file: File, sink: &mut Sink) -> Result<()> {
    let log = compact::read(file)?;
    let summary = log.summary();
    let details = log.details();
    summary.warnings.iter().for_each(|warning| sink.warn_once(warning));
    summary.notes.iter().for_each(|note| sink.note(note));
    if sink.filter().is_some_and(|filter| filter.asks_for_tags()) {
        sink.warn_once(
            "a converted log has no columns for --region, --file-type or --successful-jobs; give those to convert",
        );
    }
    if details.is_osdf {
        sink.mark_as_osdf();
    }
    sink.count_cache_settings(details.block_size, details.prefetch.map(u64::from), summary.requests);
    let mut ranges = Vec::new();
    log.for_each(|_, request| {
        let mut request: Request = *request;
        if let Some(id) = request.ranges {
            log.ranges(id, &mut ranges)?;
            request.ranges = sink.add_ranges(&ranges)?;
        }
        sink.accept(&request, &Tags::default())
    })
}
