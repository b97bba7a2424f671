//! The usual ways in which clients read a file. Each checks the bytes that it gets.

use std::process::Command;

use super::{Cache, KIB, MIB, run};

/// The size of the files that these readers expect.
pub const FILE_SIZE: u64 = 16 * MIB;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reader {
    /// The first 4 MiB, in reads of 16 KiB.
    SmallReads,
    /// A quarter of the file, in 16 vector reads of 32 pieces.
    VectorReads,
    Xrdcp,
    /// One HTTP GET.
    Get,
    /// The first 2 MiB, in HTTP ranges of 64 KiB on one connection.
    HttpRanges,
}

impl Reader {
    pub const ALL: [Reader; 5] = [
        Reader::SmallReads,
        Reader::VectorReads,
        Reader::Xrdcp,
        Reader::Get,
        Reader::HttpRanges,
    ];

    /// A path for a file of this reader's own.
    pub fn path(self) -> String {
        format!("/cold/{self:?}.root")
    }

    #[track_caller]
    pub fn read(self, cache: &Cache, path: &str) {
        let contents = cache.site.contents(path);
        let piece = |(offset, length): (u64, u64)| &contents[offset as usize..][..length as usize];
        let pieces = |start: u64, count: u64, stride: u64, length: u64| -> Vec<_> {
            (0..count).map(|index| (start + index * stride, length)).collect()
        };
        match self {
            Reader::SmallReads => {
                let mut client = cache.client();
                client.open(path);
                for (offset, length) in pieces(0, 256, 16 * KIB, 16 * KIB) {
                    assert!(client.read_at(offset, length) == piece((offset, length)));
                }
                client.close();
            }
            Reader::VectorReads => {
                let mut client = cache.client();
                client.open(path);
                for cluster in 0..16 {
                    let pieces = pieces(cluster * MIB, 32, 32 * KIB, 8 * KIB);
                    let expected: Vec<_> = pieces.iter().copied().map(piece).collect();
                    assert!(client.read_vector(&pieces) == expected.concat());
                }
                client.close();
            }
            Reader::Xrdcp => cache.read(path),
            Reader::Get => assert!(cache.http_get(path, None) == contents),
            Reader::HttpRanges => {
                let mut curl = Command::new("curl");
                curl.arg("-q");
                for (offset, length) in pieces(0, 32, 64 * KIB, 64 * KIB) {
                    curl.args((offset > 0).then_some("--next"));
                    curl.args(["-sSf", "--noproxy", "*", "--max-time", "90", "--range"]);
                    curl.args([format!("{offset}-{}", offset + length - 1), cache.http_url(path)]);
                }
                assert!(run(&mut curl) == piece((0, 2 * MIB)));
            }
        }
    }
}
