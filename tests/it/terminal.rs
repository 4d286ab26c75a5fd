//! The command line on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::path::Path;
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::assert_mentions;
use crate::support::cli::command;

const WIDTH: u16 = 60;

struct Terminal {
    keys: File,
    screen: Receiver<Vec<u8>>,
    unread: Vec<u8>,
    child: Child,
    _home: tempfile::TempDir,
}

impl Terminal {
    fn start(arguments: &[&str]) -> Self {
        let (mut ours, mut theirs) = (0, 0);
        let size = libc::winsize {
            ws_row: 40,
            ws_col: WIDTH,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        // SAFETY: the pointers are valid or null, and the call makes two descriptors that nothing else owns.
        let (keys, device) = unsafe {
            assert_eq!(
                libc::openpty(
                    &mut ours,
                    &mut theirs,
                    std::ptr::null_mut(),
                    std::ptr::null(),
                    &size
                ),
                0
            );
            (File::from_raw_fd(ours), File::from_raw_fd(theirs))
        };
        let (home, end) = (tempfile::tempdir().unwrap(), || device.try_clone().unwrap());
        let mut qdata = command(Path::new("examples/data"), arguments);
        let child = qdata
            .env("HOME", home.path())
            .env("TERM", "xterm")
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();
        let ((sender, screen), mut output) = (channel(), keys.try_clone().unwrap());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(len @ 1..) = output.read(&mut bytes) {
                let _ = sender.send(bytes[..len].to_vec());
            }
        });
        Self {
            keys,
            screen,
            unread: Vec::new(),
            child,
            _home: home,
        }
    }

    /// What is printed up to the end of this text.
    fn until(&mut self, text: &str) -> String {
        loop {
            if let Some(at) = memchr::memmem::find(&self.unread, text.as_bytes()) {
                return String::from_utf8(self.unread.drain(..at + text.len()).collect()).unwrap();
            }
            let more = self.screen.recv_timeout(Duration::from_secs(30));
            self.unread.extend(more.unwrap_or_else(|_| {
                panic!("no {text:?} in {:?}", String::from_utf8_lossy(&self.unread))
            }));
        }
    }

    /// Types at the next prompt, and waits for a text.
    fn enter(&mut self, keys: &str, expected: &str) -> String {
        self.until("qdata> ");
        self.keys.write_all(format!("{keys}\r").as_bytes()).unwrap();
        self.until("\n") + &self.until(expected)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
fn a_table_fits_and_tells_null_from_empty_text() {
    let query = "SELECT 7 n, '' e, NULL::text z, arrow_cast(86400, 'Duration(Second)') d, repeat('日本', 90) long, repeat('x', 50) hidden";
    let shown = Terminal::start(&["sql", query]).until("not shown: hidden");
    assert_mentions(
        &shown,
        &[
            "int64  text  text  duration",
            "    7  \"\"    NULL  1 day",
            "…",
            "1 row.",
        ],
    );
    assert!(
        shown
            .lines()
            .all(|line| unicode_width::UnicodeWidthStr::width(line) <= WIDTH.into()),
        "{shown}"
    );
}

#[test]
fn a_long_query_shows_progress() {
    Terminal::start(&[
        "sql",
        "SELECT max(md5(value::text)) FROM range(100000000000)",
    ])
    .until("running, ");
}

#[test]
fn the_shell_has_commands_and_completes() {
    let mut shell = Terminal::start(&["sql"]);
    shell.enter(".help", ".timer on|off");
    shell.enter("CREATE VIEW flowers AS FROM 'ir\t;", "");
    shell.enter(".tables", "flowers");
    shell.enter(".schema flowers", "Petal.Width");
    shell.enter(".mode csv", "");
    shell.enter(".timer on", "");
    assert_mentions(
        shell.enter("FROM flowers SELE\t max(Spe\t) v;", "Took "),
        &["v\r\nvirginica"],
    );
    shell.enter(".nothing", ".help lists them");
}
