//! Numbers and tables as text.

use crate::config::Size;

/// Stands for a figure that is not defined.
pub const UNDEFINED: &str = "-";

pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

pub fn bytes(amount: f64) -> String {
    Size(amount as u64).to_string()
}

pub fn decimals(value: Option<f64>, places: usize) -> String {
    value.map_or(UNDEFINED.to_owned(), |value| format!("{value:.places$}"))
}

pub fn percent(share: Option<f64>) -> String {
    share.map_or(UNDEFINED.to_owned(), |share| format!("{:.1}%", share * 100.0))
}

/// The day in UTC.
pub fn date(time: f64) -> String {
    let moment = jiff::Timestamp::from_second(time as i64);
    moment.map_or_else(|_| time.to_string(), |moment| moment.strftime("%Y-%m-%d").to_string())
}

/// Aligns rows in columns: the first to the left, the others to the right.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(column, (cell, &width))| match column {
                0 => format!("{cell:<width$}"),
                _ => format!("  {cell:>width$}"),
            });
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A paragraph in lines that fit a terminal.
pub fn wrapped(text: &str) -> String {
    const WIDTH: usize = 116;
    let mut lines = String::new();
    let mut line = String::new();
    for word in text.split(' ') {
        if !line.is_empty() && line.chars().count() + word.chars().count() > WIDTH {
            lines += line.trim_end();
            lines += "\n";
            line = "  ".to_owned();
        }
        line += word;
        line += " ";
    }
    lines + line.trim_end() + "\n"
}
