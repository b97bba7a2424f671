//! The HTML report, in a real browser.

use super::Desk;
use serde_json::{Value, json};
use std::process::Command;

const POLICIES: &str = "forecast,lru,lfu,size-big,size-small,2-lru,s3-fifo,weight-additive,weight-exponential,\
    weight-multiplicative,weight-xcache,scdl,scdl2,scdl2-on-free,scdl2-on-day-end,scdl2-on-k,dataset-evict-lru,\
    dataset-evict-mru,belady,pfoo-l";

/// Opens `page.html` in Chromium, and gives what `probe.html` saw of it.
fn look(desk: &Desk) -> Value {
    desk.write("probe.html", include_str!("probe.html"));
    let folder = desk.0.path().display();
    let flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--no-proxy-server",
        "--allow-file-access-from-files",
        &format!("--user-data-dir={folder}/profile"),
        "--dump-dom",
        &format!("file://{folder}/probe.html"),
    ];
    let browser = ["chromium", "chromium-browser"]
        .iter()
        .find_map(|name| Command::new(name).args(flags).output().ok());
    let dom = String::from_utf8(
        browser
            .expect("this test needs Chromium; `make test` installs it")
            .stdout,
    )
    .unwrap();
    let seen = dom
        .split_once("<output>")
        .and_then(|(_, rest)| rest.split_once("</output>"))
        .expect("the probe ran")
        .0;
    serde_json::from_str(&seen.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")).unwrap()
}

/// On a phone and on a wide screen.
#[track_caller]
fn assert_readable(seen: &Value) {
    for fault in ["overlappingTexts", "clippedTexts", "widthsThatOverflow"] {
        assert_eq!(seen[fault], json!([]), "{fault}");
    }
    assert_eq!(seen["pointsWithoutLabel"], 0);
    assert!(seen["smallestText"].as_f64() > Some(9.5), "{}", seen["smallestText"]);
}

#[test]
fn points_that_lie_on_each_other_keep_their_labels_and_the_page_says_that_the_cache_never_filled() {
    let desk = Desk::new();
    desk.text("replay year.csv --disk 200% --policy forecast,lfu,s3-fifo,size-big --report page.html");
    let seen = look(&desk);
    assert_readable(&seen);
    for part in [
        "The cache never filled",
        "Over 3 seeds",
        "Opens served from disk",
        r#""mode": "observe""#,
    ] {
        assert!(seen["text"].as_str().unwrap().contains(part), "{part}");
    }
}

#[test]
fn a_year_of_twenty_policies_is_readable_and_the_tabs_and_the_legend_work() {
    let desk = Desk::new();
    desk.text(&format!(
        "replay year.csv --disk 100GiB,1TiB --policy {POLICIES} --report page.html"
    ));
    let seen = look(&desk);
    assert!(
        seen["answers"][0]
            .as_str()
            .unwrap()
            .starts_with("Beside a stock XCache on the same 100 GiB of disk")
    );
    assert!(seen["answers"][1].as_str().unwrap().contains("1.00 TiB of disk"));
    assert_eq!(seen["linesBeforeAndAfterATick"], json!([5, 6]));
    assert_readable(&seen);
    let text = seen["text"].as_str().unwrap();
    for part in [
        "price 0.6",
        "pfoo-l-bytes",
        "infinite cache",
        "Byte hit ratio",
        "What was evicted",
        "scdl2-on-k",
    ] {
        assert!(text.contains(part), "{part}");
    }
    assert!(!desk.read("page.html").contains("NaN"));
}

#[test]
fn names_stay_text() {
    const NAME: &str = "<img/src=x>'&amp;<script>";
    let desk = Desk::new();
    desk.write(
        &format!("{}.csv", NAME.replace('/', "")),
        &format!("time,path,size,site\n1,/a,5,{NAME}\n2,/a,5,{NAME}\n"),
    );
    desk.write(
        "rules.json",
        &json!({"rules": [{"action": "never-store", "path": "/</pre><img>"}]}).to_string(),
    );
    desk.text(&format!(
        "replay {}.csv --disk 100 --by-site --config rules.json --report page.html",
        NAME.replace('/', "")
    ));
    let seen = look(&desk);
    assert_eq!(seen["foreignElements"], 0);
    for part in [NAME, &NAME.replace('/', ""), "/</pre><img>", "keep the stock cache"] {
        assert!(seen["text"].as_str().unwrap().contains(part), "{part}");
    }
}

#[test]
fn a_stock_cache_on_the_disk_that_the_page_names_has_the_same_hits() {
    let desk = Desk::new();
    let hits = |flags: &str| {
        desk.json(&format!("replay year.csv {flags}"))["runs"][0]["hit_bytes"]
            .as_f64()
            .unwrap()
    };
    let ours = hits("--disk 300GiB --policy s3-fifo --report page.html");
    let page = desk.read("page.html");
    let disk = page
        .split_once("would need about ")
        .unwrap()
        .1
        .split_once(" of disk")
        .unwrap()
        .0
        .replace(' ', "");
    assert_ne!(disk, "300GiB");
    assert!((hits(&format!("--disk {disk} --policy stock")) / ours - 1.0).abs() < 0.01);
}
