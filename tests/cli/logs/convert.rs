//! `convert`, and replay of what it writes.

use super::{command, json, run, stdout};

#[test]
fn a_converted_log_replays_as_its_text_does() {
    let folder = tempfile::tempdir().unwrap();
    let logs = folder.path().join("logs");
    std::fs::create_dir(&logs).unwrap();
    // Out of order, with partial reads that overlap.
    let row = |n: u64| {
        format!(
            "{},/f/{},{},{},{}\n",
            n * 7919 % 3000,
            n * n % 97,
            8 << 20,
            (n % 8 + 1) << 20,
            n % 50
        )
    };
    let rows: String = (0..3000).map(row).collect();
    std::fs::write(
        logs.join("a.csv"),
        format!("time,path,size,bytes_read,duration\n{rows}"),
    )
    .unwrap();
    let in_folder = |words: &str| {
        let mut command = command(words);
        command.current_dir(&folder);
        command
    };
    stdout(&mut in_folder("convert logs --output all.xcrl"), b"");
    for words in ["replay --capacity 30% --policy lru,belady", "analyze"] {
        let [of_text, converted] = ["logs", "all.xcrl"].map(|log| json(in_folder(words).arg(log), b""));
        assert_eq!(of_text["trace"]["requests"], 3000);
        assert_eq!(of_text, converted, "{words}");
    }
    let among_the_logs = run(&mut in_folder("convert logs --output logs/all.xcrl"), b"");
    assert!(String::from_utf8_lossy(&among_the_logs.stderr).contains("lies among the logs"));
    assert!(!logs.join("all.xcrl").exists());
}
