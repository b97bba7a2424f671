//! XCache's own counts of the bytes that it served, in g-stream and in `.cinfo` files.
//!
//! They count every byte sent. While a file is being fetched, `xrdcp` asks for many pages a second time, so one copy
//! can count up to twice the file.

use crate::trace::sink::Sink;

pub struct Served {
    pub bytes: u64,
    pub file_size: u64,
    /// How many clients the record stands for. g-stream does not say.
    pub clients: Option<u64>,
    /// Whether XCache fetched some of the file meanwhile.
    pub is_cold: bool,
}

impl Served {
    /// The bytes that the clients wanted, as far as the record shows that.
    pub fn bytes_read(&self, sink: &mut Sink) -> u64 {
        let whole_copies = self.file_size.saturating_mul(self.clients.unwrap_or(1).max(1));
        if self.bytes <= whole_copies || self.file_size == 0 {
            self.bytes
        } else if self.is_cold && self.bytes / 2 < whole_copies {
            sink.note(
                "XCache counts some bytes twice while it fetches a file; such reads are cut to the size of the file",
            );
            whole_copies
        } else {
            sink.warn_once(
                "XCache counted more bytes than some files have, and the records do not say why; overlapping clients \
                 and repeated reads are real traffic, but up to half of a first read can be counted twice",
            );
            self.bytes
        }
    }
}
