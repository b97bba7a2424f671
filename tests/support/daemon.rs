//! One xrootd or cmsd process.

use std::fs::{self, File};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use rustix::process::{Pid, Signal, geteuid, kill_process, set_parent_process_death_signal};

use super::{spin_until, wait_for};

/// XRootD refuses to run as root, so under root the servers run as `nobody`.
fn other_user() -> Option<u32> {
    geteuid().is_root().then_some(65534)
}

/// The version of the `xrootd` that is first in `PATH`, which the tests run.
pub fn xrootd_version() -> [u32; 3] {
    static VERSION: LazyLock<[u32; 3]> = LazyLock::new(|| {
        let output = Command::new("xrootd")
            .arg("-v")
            .output()
            .expect("xrootd; see `make test`");
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let mut numbers = text.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse);
        [(); 3].map(|()| numbers.next().unwrap_or_else(|| panic!("no version in {text:?}")))
    });
    *VERSION
}

/// Makes a folder that the servers can write to.
pub fn make_server_dir(dir: &Path) {
    fs::create_dir_all(dir).unwrap();
    fs::set_permissions(dir, fs::Permissions::from_mode(0o755)).unwrap();
    std::os::unix::fs::chown(dir, other_user(), other_user()).unwrap();
}

/// Writes a file that the servers can read, in one step.
pub fn write_server_file(path: &Path, contents: &[u8]) {
    let parent = path.parent().unwrap();
    for missing in parent
        .ancestors()
        .take_while(|dir| !dir.exists())
        .collect::<Vec<_>>()
        .into_iter()
        .rev()
    {
        make_server_dir(missing);
    }
    let file = tempfile::NamedTempFile::new_in(parent).unwrap();
    fs::write(&file, contents).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    file.persist(path).unwrap();
}

pub struct Daemon {
    command: Vec<String>,
    dir: PathBuf,
    log: PathBuf,
    child: Option<Child>,
    pub(super) preload: Option<PathBuf>,
}

impl Daemon {
    /// Prepares to run `program`, under `launcher`, on the `xrootd.cfg` in `dir`. Its output goes to `PROGRAM.log`.
    pub fn new(program: &str, dir: &Path, instance: Option<&str>, launcher: &[String]) -> Daemon {
        let mut command = [
            launcher,
            &[program.into(), "-c".into(), format!("{}/xrootd.cfg", dir.display())],
        ]
        .concat();
        command.extend(instance.iter().flat_map(|&name| ["-n".into(), name.into()]));
        Daemon {
            command,
            dir: dir.to_owned(),
            log: dir.join(format!("{program}.log")),
            child: None,
            preload: None,
        }
    }

    /// Starts it, and waits until it says that it is ready and, if it has a port, listens there.
    pub fn start(&mut self, port: Option<u16>) {
        assert!(self.try_start(port), "{:?} stopped", self.command);
    }

    /// As `start`, but says whether it came up.
    pub fn try_start(&mut self, port: Option<u16>) -> bool {
        assert!(self.child.is_none(), "it is running already");
        let log = File::options().create(true).append(true).open(&self.log).unwrap();
        let old_length = self.log().len();
        let mut command = Command::new(&self.command[0]);
        command
            .args(&self.command[1..])
            .current_dir(&self.dir)
            .stdin(Stdio::null());
        // Cargo's library path would hide a shim that cannot find its library.
        command
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .env_remove("LD_LIBRARY_PATH")
            .env("HOME", &self.dir);
        command.envs(self.preload.iter().map(|library| ("LD_PRELOAD", library)));
        if let Some(user) = other_user() {
            command.uid(user).gid(user);
        }
        #[expect(unsafe_code, reason = "only the child can ask to die with its parent")]
        // SAFETY: one system call, with no allocation or lock.
        unsafe {
            command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?));
        }
        self.child = Some(
            command
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}; see `make test`")),
        );

        wait_for("a server to start", || {
            if !self.is_running() {
                return Ok(false);
            }
            let announced = self.log()[old_length..].lines().any(|line| {
                let is_ours = line.starts_with("------ xrootd ") || line.starts_with("------ cmsd ");
                is_ours && line.contains('@') && line.contains("initialization completed")
            });
            let ready = announced && port.is_none_or(|port| TcpStream::connect(("127.0.0.1", port)).is_ok());
            if ready {
                Ok(true)
            } else {
                Err(format!("{:?} is not ready", self.command))
            }
        })
    }

    /// `kill -9`, which is no ruder than a service stop: XRootD runs no shutdown code.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Sends SIGTERM and waits, which lets a launcher such as valgrind write its report.
    pub fn terminate(&mut self) {
        let mut child = self.child.take().expect("a running server");
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        child.wait().unwrap();
    }

    /// A file of the process in `/proc`.
    pub fn proc_file(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.pid())).unwrap()
    }

    /// Waits until each of XRootD's own threads has been seen asleep, and so is done with what it had in hand.
    pub fn wait_for_its_threads(&self) {
        for thread in fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten() {
            let is_at_work = |stat: String| stat.contains("(xrootd) R") || stat.contains("(xrootd) D");
            spin_until("a thread to rest", || {
                !fs::read_to_string(thread.path().join("stat")).is_ok_and(is_at_work)
            });
        }
    }

    pub fn is_running(&mut self) -> bool {
        self.child
            .as_mut()
            .is_some_and(|child| child.try_wait().unwrap().is_none())
    }

    pub fn pid(&self) -> u32 {
        self.child.as_ref().expect("a running server").id()
    }

    /// All that it has logged, over every start.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let ended = self.child.as_mut().and_then(|child| child.try_wait().ok()?);
        self.kill();
        if std::thread::panicking() {
            ended.inspect(|status| eprintln!("--- {:?} had stopped by itself: {status}", self.command));
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!("--- end of {}", self.log.display());
            lines[lines.len().saturating_sub(25)..]
                .iter()
                .for_each(|line| eprintln!("{line:.300}"));
        }
    }
}
