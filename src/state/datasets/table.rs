//! A site's own list of which file belongs to which dataset, such as a Rucio dump.

use crate::collections::PagedVec;
use crate::collections::SharedNames;
use crate::state::paths::split_folder;

const FILE_COLUMNS: [&str; 9] = [
    "path",
    "lfn",
    "file",
    "filename",
    "childname",
    "name",
    "did",
    "logicalfilename",
    "filepath",
];
const DATASET_COLUMNS: [&str; 5] = ["dataset", "datasetname", "datasets", "parent", "parentname"];
const SEPARATORS: [u8; 5] = [b'\t', b',', b';', b'|', b' '];
/// How far down the header may stand, below title lines.
const HEADER_ROWS: usize = 20;
const MAX_LINE: usize = 64 << 10;

#[derive(Debug, Default)]
pub struct DatasetTable {
    files: SharedNames,
    datasets: SharedNames,
    dataset_of_file: PagedVec<u32>,
}

struct Layout {
    separator: u8,
    file: usize,
    dataset: usize,
    /// Rows to pass over: the header and what stands above it.
    skip: usize,
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = csv::StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .comment(Some(b'#'));
    // Text in memory cannot fail to be read, and `flexible` accepts every shape of row.
    builder
        .from_reader(text.as_bytes())
        .into_records()
        .flatten()
        .filter(|row| row.iter().any(|cell| !cell.is_empty()))
}

fn column(row: &csv::StringRecord, names: &[&str]) -> Option<usize> {
    let plain = |cell: &str| cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    names
        .iter()
        .find_map(|name| row.iter().position(|cell| plain(cell) == *name))
}

fn layout(text: &str) -> Option<Layout> {
    let with_header = SEPARATORS.iter().find_map(|&separator| {
        rows(text, separator)
            .take(HEADER_ROWS)
            .enumerate()
            .find_map(|(above, row)| {
                let dataset = column(&row, &DATASET_COLUMNS)?;
                Some(Layout {
                    separator,
                    file: column(&row, &FILE_COLUMNS)?,
                    dataset,
                    skip: above + 1,
                })
            })
    });
    with_header.or_else(|| {
        // A header that names only one of the columns must not pass for a row.
        let is_data = |row: csv::StringRecord| {
            row.len() == 2 && column(&row, &FILE_COLUMNS).or(column(&row, &DATASET_COLUMNS)).is_none()
        };
        let two_columns = |separator: &u8| rows(text, *separator).take(HEADER_ROWS).all(is_data);
        SEPARATORS.into_iter().find(two_columns).map(|separator| Layout {
            separator,
            file: 0,
            dataset: 1,
            skip: 0,
        })
    })
}

impl DatasetTable {
    /// A file may be given by its path, its name, or `scope:name`. Its first dataset counts.
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Some(index) = text.split(['\n', '\r']).position(|line| line.len() > MAX_LINE) {
            let line = if text.contains("\r\n") { index / 2 } else { index } + 1;
            return Err(format!(
                "its line {line} is longer than the limit of {} KiB",
                MAX_LINE >> 10
            ));
        }
        // A quote that is never closed would make one cell of all the text, for each separator that is tried.
        let start = (0..=text.len().min(2 * HEADER_ROWS * MAX_LINE))
            .rev()
            .find_map(|end| text.get(..end));
        let layout = layout(start.unwrap_or_default()).ok_or(
            "it needs a header with the columns `file` and `dataset`, or just those two columns in that order",
        )?;
        let mut table = Self::default();
        for row in rows(text, layout.separator).skip(layout.skip) {
            let cell = |index| row.get(index).filter(|cell| !cell.is_empty());
            let (Some(file), Some(dataset)) = (cell(layout.file), cell(layout.dataset)) else {
                let line = row.position().map_or(0, csv::Position::line);
                return Err(format!("its line {line} lacks the file or the dataset"));
            };
            let file = if file.contains('/') {
                file
            } else {
                file.rsplit(':').next().unwrap_or(file)
            };
            let known = table.dataset_of_file.get_mut(table.files.acquire(file.as_bytes()));
            if *known == 0 {
                *known = table.datasets.acquire(dataset.as_bytes());
            }
        }
        if table.files.names().len() == 0 {
            Err("it lists no file".into())
        } else {
            Ok(table)
        }
    }

    /// Each dataset with the number of its files.
    pub fn file_counts(&self) -> impl Iterator<Item = (&[u8], u64)> {
        let mut counts = vec![0; self.datasets.names().highest() as usize + 1];
        (1..=self.files.names().highest()).for_each(|file| counts[self.dataset_of_file.get(file) as usize] += 1);
        (0..)
            .zip(counts)
            .skip(1)
            .map(|(dataset, files)| (self.datasets.names().get(dataset), files))
    }

    pub fn dataset_of(&self, path: &[u8]) -> Option<&[u8]> {
        let file = self
            .files
            .find(path)
            .or_else(|| self.files.find(split_folder(path).1))?;
        Some(self.datasets.names().get(self.dataset_of_file.get(file)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_table() {
        for text in [
            "/a/x.root,one\ny.root,two\n",
            "mc16:y.root\ttwo\r\n\r\n/a/x.root\tone\r\n",
            "Rucio dump\n\nsize;Dataset Name;LFN\n1;one;/a/x.root\n;;\n2;\"two\";y.root\n3;later;y.root\n",
        ] {
            let table = DatasetTable::parse(text).unwrap();
            assert_eq!(table.dataset_of(b"/a/x.root"), Some(&b"one"[..]), "{text}");
            assert_eq!(table.dataset_of(b"/any/y.root"), Some(&b"two"[..]), "{text}");
            assert_eq!(table.dataset_of(b"/b/x.root"), None, "{text}");
        }
    }

    #[test]
    fn a_bad_table_says_why() {
        assert!(
            DatasetTable::parse("file,dataset\na,one\nb\n")
                .unwrap_err()
                .contains("line 3")
        );
        assert!(DatasetTable::parse("a,b,c\n").unwrap_err().contains("needs a header"));
        assert!(
            DatasetTable::parse("file,size\na,10\n")
                .unwrap_err()
                .contains("needs a header")
        );
        let long_line = format!("a,one\r\n{},two", "b".repeat(MAX_LINE));
        assert!(
            DatasetTable::parse(&long_line)
                .unwrap_err()
                .contains("line 2 is longer than the limit")
        );
        assert!(DatasetTable::parse("").unwrap_err().contains("no file"));
    }
}
