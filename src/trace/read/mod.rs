//! The readers, one a format.

use super::filter::Tags;
use super::intake::{Fault, Intake, Place};
use super::{Request, quoted};
use anyhow::Result;
use std::io::Read;

pub fn csv(source: impl Read, intake: &mut Intake) -> Result<()> {
    let mut reader = csv::Reader::from_reader(source);
    let header = reader.byte_headers()?.clone();
    let column = |name: &str| header.iter().position(|found| found == name.as_bytes());
    let (Some(time), Some(path), Some(size)) = (column("time"), column("path"), column("size")) else {
        return Err(intake.error(Place::Line(1), "expected the columns time, path and size"));
    };
    let bytes_read = column("bytes_read");
    let mut row = csv::ByteRecord::new();
    while reader.read_byte_record(&mut row)? {
        let number = |index: usize| {
            let parsed = str::from_utf8(&row[index]).ok().and_then(|text| text.parse::<f64>().ok());
            parsed
                .filter(|number| *number >= 0.0)
                .ok_or_else(|| Fault::Bad(format!("{} is not a number", quoted(&row[index]))))
        };
        let request = || {
            let (time, size) = (number(time)?, Some(number(size)? as u64));
            let bytes_read = bytes_read.map(number).transpose()?.map(|bytes| bytes as u64);
            Ok(Request { time, path: &row[path], size, bytes_read, ..Request::default() })
        };
        match request() {
            Ok(request) => intake.accept(&request, &Tags::default())?,
            Err(fault) => intake.reject(Place::Line(row.position().map_or(0, csv::Position::line)), fault)?,
        }
    }
    Ok(())
}
