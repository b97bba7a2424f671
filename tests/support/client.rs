//! Real XRootD clients: `xrdcp`, and the long-lived one of `client.cc`.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use super::{PATIENCE, Site, Tools, run};

/// Makes a client fail, not retry for half an hour, when a server hangs or is gone.
fn impatient(mut command: Command) -> Command {
    let seconds = PATIENCE.as_secs().to_string();
    command
        .env("XRD_REQUESTTIMEOUT", &seconds)
        .env("XRD_STREAMTIMEOUT", &seconds);
    command
        .env("XRD_CONNECTIONRETRY", "1")
        .env("XRD_TIMEOUTRESOLUTION", "1")
        .env("XRD_STREAMERRORWINDOW", "0");
    command
}

#[track_caller]
pub fn xrdcp(url: &str) -> Vec<u8> {
    run(impatient(Command::new("xrdcp")).args(["--nopbar", url, "-"]))
}

/// The ways to read an open file, by offsets and lengths.
#[derive(Clone, Debug)]
pub enum ReadCall {
    Plain(u64, u64),
    /// With a checksum for each page.
    Pages(u64, u64),
    Vector(Vec<(u64, u64)>),
    /// Plain reads that are all under way at once.
    Burst(Vec<(u64, u64)>),
}

/// One process, with at most one open file. Paths are appended to its base URL.
pub struct Client<'site> {
    site: &'site Site,
    base_url: String,
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl<'site> Client<'site> {
    pub fn new(site: &'site Site, base_url: String) -> Self {
        let mut command = impatient(Command::new(&Tools::get().client));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::with_capacity(1 << 16, child.stdout.take().unwrap());
        Client {
            site,
            base_url,
            child,
            answers,
        }
    }

    /// From now on logs in as another user, over another connection. To the plugin that is another client, whose
    /// opens are not part of the last one's burst.
    pub fn log_in_as(&mut self, user: usize) -> &mut Self {
        let address = self.base_url.trim_start_matches("root://").rsplit('@').next().unwrap();
        self.base_url = format!("root://user{user}@{address}");
        self
    }

    fn send(&self, commands: &str) {
        self.child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(commands.as_bytes())
            .unwrap();
    }

    fn ask(&mut self, command: &str) -> Result<Vec<u8>, String> {
        self.send(&format!("{command}\n"));
        self.answer()
    }

    fn answer(&mut self) -> Result<Vec<u8>, String> {
        let mut header = String::new();
        self.answers.read_line(&mut header).unwrap();
        let (verdict, length) = header.trim_end().split_once(' ').expect("the client to answer");
        let mut body = vec![0; length.parse().unwrap()];
        self.answers.read_exact(&mut body).unwrap();
        if verdict == "ok" {
            Ok(body)
        } else {
            Err(String::from_utf8_lossy(&body).into_owned())
        }
    }

    fn about(&self, verb: &str, path: &str) -> String {
        let url = format!("{}{path}", self.base_url);
        format!("{verb} {}\n{url}\n", url.len())
    }

    /// Opens a file, reads all of it and closes it.
    pub fn fetch(&mut self, path: &str) -> Result<Vec<u8>, String> {
        self.ask(&self.about("fetch", path))
    }

    /// Fetches files one after another with no pause between them, and returns the bytes received.
    #[track_caller]
    pub fn fetch_all(&mut self, paths: &[String]) -> u64 {
        let mut received = 0;
        // Few enough for the pipe to take at once.
        for batch in paths.chunks(200) {
            self.send(&batch.iter().map(|path| self.about("fetch", path)).collect::<String>());
            received += batch.iter().map(|_| self.answer().unwrap().len() as u64).sum::<u64>();
        }
        received
    }

    /// Fetches a file, and checks that it arrives intact.
    #[track_caller]
    pub fn read(&mut self, path: &str) {
        let received = self
            .fetch(path)
            .unwrap_or_else(|error| panic!("reading {path:.200}: {error}"));
        self.site.assert_intact(path, &received);
    }

    #[track_caller]
    pub fn open(&mut self, path: &str) {
        self.ask(&self.about("open", path)).unwrap();
    }

    /// Reads from the open file. The pieces of a read come back joined.
    pub fn try_read(&mut self, read: &ReadCall) -> Result<Vec<u8>, String> {
        let list = |pieces: &[(u64, u64)]| {
            let numbers = pieces.iter().map(|(offset, length)| format!(" {offset} {length}"));
            format!("{}{}", pieces.len(), numbers.collect::<String>())
        };
        self.ask(&match read {
            ReadCall::Plain(offset, length) => format!("read {offset} {length}"),
            ReadCall::Pages(offset, length) => format!("pgread {offset} {length}"),
            ReadCall::Vector(pieces) => format!("readv {}", list(pieces)),
            ReadCall::Burst(pieces) => format!("burst {}", list(pieces)),
        })
    }

    #[track_caller]
    pub fn read_at(&mut self, offset: u64, length: u64) -> Vec<u8> {
        self.try_read(&ReadCall::Plain(offset, length)).unwrap()
    }

    /// One vector read of (offset, length) pieces, which come back joined.
    #[track_caller]
    pub fn read_vector(&mut self, pieces: &[(u64, u64)]) -> Vec<u8> {
        self.try_read(&ReadCall::Vector(pieces.to_vec())).unwrap()
    }

    /// Makes `count` reads, round and round the open file, and returns only the number of bytes that they gave.
    #[track_caller]
    pub fn drain(&mut self, count: usize, length: u64) -> u64 {
        let answer = self.ask(&format!("drain {count} {length}")).unwrap();
        String::from_utf8(answer).unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn close(&mut self) {
        self.ask("close").unwrap();
    }
}

impl Drop for Client<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
