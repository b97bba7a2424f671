//! The logs that sites have, with the field names of the programs that write them.

use super::*;
use crate::xrootd::cinfo::Access;
use serde_json::{Value, json};

const OSDF: &str = "\
[2024-03-01T00:00:01.5Z] [Objectname:/n/a [1].nc] [Site:A] [Host:192.0.2.7] [Server:s]  [ServerType:cache] [Latitude:0] \
[Longitude:0] [AppInfo:x [Read:5] y] [PelicanClient:False] [Read:1] [Write:0] [OpTime:3082251s]
[2024-03-01T00:00:03Z] [Objectname:/n/a [1].nc] [Host:N/A] [Read:800] [Write:0]
[2024-03-01T00:00:04Z] [Objectname:/n/up] [Host:N/A] [Read:0] [Write:9]
[1709251200000] [Objectname:/n/a] [Site:O] [ServerType:origin] [Read:800.0] [Write:0.0] [OpTime:2.0s] [Count:3]
";
const COMMON_LOG: &str = r#"192.0.2.1 - - [01/Mar/2024:01:00:00 +0100] "GET /a%20b?authz=x HTTP/1.1" 200 900 "-" "curl/8"
www:80 [2001:db8::1] - bob [01/Mar/2024:00:00:01 +0000] "GET http://www//a\x20b HTTP/2.0" 206 100
192.0.2.1 - - [01/Mar/2024:00:00:02 +0000] "GET /a HTTP/1.1" 304 -
192.0.2.1 - - [01/Mar/2024:00:00:03 +0000] "PUT /a HTTP/1.1" 201 5
192.0.2.1 - - [01/Mar/2024:00:00:04 +0000] "HEAD /a HTTP/1.1" 200 0
192.0.2.1 - - [01/Mar/2024:00:00:05 +0000] "-" 400 0 "-" "-"
"#;
const SQUID: &str = "\
1709251202.500   2500 192.0.2.1 TCP_MISS/200 900 GET http://origin:8000/data/a? - HIER_DIRECT/192.0.2.9 text/plain
1709251203.000      1 192.0.2.1 TCP_MISS/404 300 GET http://origin:8000/b - HIER_DIRECT/192.0.2.9 text/html
1709251204.000     50 192.0.2.1 TCP_TUNNEL/200 4000 CONNECT origin:443 - HIER_DIRECT/192.0.2.9 -
1709251205.000      0 192.0.2.1 NONE_NONE/000 0 - error:transaction-end-before-headers - HIER_NONE/- -
";
const DCACHE: &str = r#"## mover-info-message $date$ [$cellType$:$cellName$:$type$]
2024.03.01 00:00:10 [pool:p1:transfer] [00A1,4000] [/pnfs/a b] s:t@osm 1000 2500 false {Xrootd-5.0:192.0.2.1:4} [door:d] {0:""}
2024.03.01 00:00:11 [door:d@dDomain:request] ["":-1:-1:192.0.2.1] [00A1,0] [/pnfs/a b] s:t@osm 21555 0 {0:""}
2024.03.01 00:00:12 [pool:p1:transfer] [00A2,50] [Unknown] <Unknown> 50 0 false {GFtp-2.0 192.0.2.1 6} [door:d] {0:""}
2024.03.01 00:00:13 [pool:p1:transfer] [00A3,50] [/pnfs/c] s:t@osm 50 9 true {GFtp-2.0 192.0.2.1 6} [door:d] {0:""}
2024.03.01 00:00:14 [pool:p1:transfer] [00A3,50] [/pnfs/c] s:t@osm 50 9 false {Http-1.1:192.0.2.2:0} [pool:p2] {0:""}
2024.03.01 00:00:15 [pool:p1:transfer] [00A3,50] [/pnfs/c] s:t@osm 0 9 false {Http-1.1:192.0.2.2:0} [door:d] {666:"No"}
"#;
pub const LINE_LOGS: [&str; 4] = [OSDF, COMMON_LOG, SQUID, DCACHE];

fn read_records(records: impl IntoIterator<Item = Value>) -> Result<Log> {
    read(
        records
            .into_iter()
            .map(|record| format!("{record}\n"))
            .collect::<String>(),
        "",
    )
}

fn with(mut record: Value, more: Value) -> Value {
    record
        .as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    record
}

#[test]
fn both_osg_collectors_give_all_the_bytes_read_in_both_their_forms() {
    let plain = json!({"filename": "/a", "filesize": 4000, "read": 10, "readv": 900, "write": 0, "host": "wn1"});
    let wlcg = json!({
        "file_lfn": "/a", "file_size": 4000, "read_bytes": 910, "read_single_bytes": 10, "read_vector_bytes": 900,
        "write_bytes": 0, "operation": "read", "unique_id": "u", "server_ip": "192.0.2.1",
        "metadata": {"timestamp": 1_709_259_999_000u64, "type": "aaa-ng"},
    });
    let python =
        json!({"start_time": 1_709_251_200_000u64, "end_time": 1_709_251_260_000u64, "read_bytes_at_close": 910});
    let go = json!({"start_time": 1_709_251_200, "end_time": 1_709_251_260, "read_bytes_at_close": 10});
    for form in [&plain, &wlcg] {
        for collector in [&python, &go] {
            let log = read_records([with(form.clone(), collector.clone())]);
            assert_eq!(durations(&log), [Some(60.0)]);
            assert_eq!(listed(log), ["1709251200 /a 4000 910"]);
        }
    }
    for (form, start) in [
        (
            with(plain.clone(), json!({"serverID": "1709251000#192.0.2.1#1094"})),
            1_709_251_000,
        ),
        (plain, 1_708_000_000),
        (wlcg, 1_709_240_000),
    ] {
        let times = json!({"start_time": start, "end_time": 1_709_251_260, "operation_time": 1_709_251_260 - start});
        let log = read_records([with(form, times)]);
        assert_remarks(&log, "the start is the server's boot");
        assert_eq!(durations(&log), [None]);
        assert_eq!(listed(log), ["1709251260 /a 4000 910"]);
    }
}

#[test]
fn gstream_as_the_collectors_rename_it_keeps_its_keys_and_its_block_size() {
    let plain = json!({
        "event": "file_close", "file_path": "atlas/a?b", "size": 4000, "block_size": 1 << 20, "access_count": 2,
        "attach_time": 1_709_251_200, "detach_time": 1_709_251_260, "bytes_hit_cache": 700, "bytes_miss_cache": 300,
        "bytes_bypass_cache": 5, "bytes_to_disk": 4000, "bytes_read_by_remote": 4005,
    });
    let wlcg = with(
        plain.clone(),
        json!({"metadata": {"timestamp": 1_709_259_999_000u64, "type": "metric"}}),
    );
    let log = read_records([plain, wlcg]);
    assert_eq!(durations(&log), [Some(60.0); 2]);
    assert_eq!(log.as_ref().unwrap().details().block_size, Some(1 << 20));
    assert_eq!(listed(log), ["1709251200 /atlas/a?b 4000 1005"; 2]);
}

#[test]
fn xcaches_counters_are_cut_to_the_file_only_on_a_cold_read() {
    for (access, hit, missed, expected, remark) in [
        (2, 900, 1000, 1000, "cut to the size of the file"),
        (1, 1460, 0, 1000, "cut to the size of the file"),
        (2, 1900, 0, 1900, "the records do not say why"),
        (1, 2000, 1000, 3000, "the records do not say why"),
    ] {
        let record = json!({
            "event": "file_close", "lfn": "/a", "size": 1000, "access_cnt": access, "attach_t": 5, "b_hit": hit,
            "b_miss": missed,
        });
        let log = read_records([record]);
        assert_remarks(&log, remark);
        assert_eq!(listed(log), [format!("5 /a 1000 {expected}")]);
    }
    for (clients, expected) in [(1, 1000), (2, 1900)] {
        let access = Access {
            attach: 5,
            clients,
            bytes_hit: 1900,
            ..Access::default()
        };
        let log = read_files(&[("a.cinfo", &writers::cinfo(4, 1000, vec![access]))], ".");
        assert_eq!(listed(log), [format!("5 /a 1000 {expected}")]);
    }
}

#[test]
fn writes_and_failures_are_no_requests() {
    for (column, read_value, other_value, reason) in [
        ("operation", "read", "write", "1 of writes"),
        ("op", "open_read_write", "W", "1 of writes"),
        ("method", "GET", "PUT", "1 of writes"),
        ("is_write", "false", "True", "1 of writes"),
        ("write_bytes", "0", "50", "1 of writes"),
        ("action", "store", "delete", "1 of other operations"),
        ("status", "206", "404", "1 of failed or redirected"),
    ] {
        let log = read(
            format!("time,path,size,{column}\n1,/a,5,{read_value}\n2,/b,5,{other_value}\n"),
            "",
        );
        assert_remarks(&log, reason);
        assert_eq!(listed(log), ["1 /a 5"]);
    }
    let stored_by_a_cache = "time,path,size,bytes_read,bytes_written\n1,/a,5,5,5\n";
    assert_eq!(listed(read(stored_by_a_cache, "")), ["1 /a 5 5"]);
}

#[test]
fn a_size_of_zero_beside_bytes_read_is_unknown() {
    let rows = "time,path,size,bytes_read\n1709251200,/a,0,0\n1709251201,/a,0,500\n1709251202,/empty,0,0\n";
    let log = read(rows, "").unwrap();
    assert_eq!([log.file_size(0), log.file_size(1)], [500, 0]);
    assert_eq!(requests(&log)[1].size, None);
}

#[test]
fn a_key_with_and_without_its_first_slash_is_one_file() {
    let log = read("time,path,size\n1,atlas/a,5\n2,/atlas/a,5\n", "");
    assert_eq!(listed(log), ["1 atlas/a 5", "2 atlas/a 5"]);
}

#[test]
fn osdf_logs_give_the_reads_of_caches_in_both_their_formats() {
    let record = |time: u64, kind: &str, sent: u64, received: u64| {
        json!({
            "timestamp": time, "object_name": "/n/a [1].nc", "site": "A", "remote_ip": null, "server_type": kind,
            "appinfo": "pelican-client/7", "bytes_sent": sent, "bytes_rcvd": received, "op_time": 3_082_251,
        })
    };
    let as_json = read_records([
        record(1_709_251_201_500, "cache", 1, 0),
        record(1_709_251_203_000, "unknown", 800, 0),
        record(1_709_251_204_000, "cache", 0, 9),
        record(1_709_251_200_000, "origin", 800, 0),
    ]);
    for log in [read(OSDF, ""), as_json] {
        assert_remarks(&log, "1 of origins, which the caches read from, 1 of writes");
        let found = log.as_ref().unwrap();
        assert!(found.details().is_osdf && !found.details().has_durations);
        assert_eq!((found.file_size(0), requests(found)[0].site), (800, Some(&b"A"[..])));
        assert_eq!(
            listed(log),
            ["1709251201.5 /n/a [1].nc 1", "1709251203 /n/a [1].nc 800"]
        );
    }
}

#[test]
fn web_logs_give_the_gets_that_succeeded() {
    let log = read(COMMON_LOG, "");
    assert_remarks(
        &log,
        "1 of failed or redirected requests, 1 of malformed requests, 1 of other operations",
    );
    assert_eq!(listed(log), ["1709251200 /a b 900", "1709251201 /a b 100"]);
    let log = read(SQUID, "");
    assert_eq!(durations(&log), [Some(2.5)]);
    assert_eq!(listed(log), ["1709251200 /data/a 900"]);
}

#[test]
fn dcache_billing_gives_the_reads_of_clients_as_text_and_as_json() {
    let transfer = |more: Value| {
        let usual = json!({
            "date": "2024-03-01T01:00:10+01:00", "msgType": "transfer", "pnfsid": "00A1", "billingPath": "/pnfs/a b",
            "fileSize": 4000, "transferSize": 1000, "transferTime": 2500, "isWrite": "read", "isP2p": false,
            "status": {"code": 0, "msg": ""}, "subject": ["UidPrincipal[0]"],
        });
        with(usual, more)
    };
    let as_json = read_records([
        transfer(json!({})),
        json!({"date": "2024-03-01T00:00:11Z", "msgType": "remove", "pnfsid": "00A1", "subject": []}),
        transfer(json!({
            "date": "2024-03-01T00:00:12Z", "pnfsid": "00A2", "billingPath": "Unknown", "fileSize": 50,
            "transferSize": 50, "transferTime": 0,
        })),
        transfer(json!({"isWrite": "write"})),
        transfer(json!({"isP2p": true})),
        transfer(json!({"transferSize": 0, "status": {"code": 666}})),
    ]);
    let without_years = DCACHE.replace("2024.", "");
    let by_name = read_files(&[("billing-2024.03.01", without_years.as_bytes())], "");
    for log in [read(DCACHE, ""), by_name, as_json] {
        let left_out = "1 of copies between pools, 1 of failed or redirected requests, 1 of other messages than \
                        transfers, 1 of writes";
        assert_remarks(&log, left_out);
        assert_eq!(
            listed(log),
            ["1709251207.5 /pnfs/a b 4000 1000", "1709251212 00A2 50 50"]
        );
    }
    assert_refused(read(without_years, ""), "dates have no year");
}

#[test]
fn rucio_traces_give_the_downloads_by_scope_and_name() {
    let trace = |event: &str, state: &str, more: Value| {
        let usual = json!({
            "eventType": event, "clientState": state, "scope": "mc", "filename": "a.root", "filesize": 1000,
            "url": "root://h//x/a.root", "localSite": "A", "timeStart": 1_709_251_200, "traceTimeentryUnix": 1_709_251_206.5,
        });
        with(usual, more)
    };
    let log = read_records([
        trace("get_sm_a", "FOUND_ROOT", json!({})),
        trace("download", "DONE", json!({"scope": "data", "timeStart": null})),
        trace("download", "ALREADY_DONE", json!({})),
        trace("get_sm", "STAGEIN_ATTEMPT_FAILED", json!({})),
        trace("put_sm", "DONE", json!({})),
        json!({"eventType": "touch", "clientState": "DONE", "dataset": "d", "traceTimeentryUnix": 1_709_251_207}),
    ]);
    assert_remarks(
        &log,
        "1 of files that the client had already, 1 of other operations than reads, 1 of writes",
    );
    assert_eq!(
        listed(log),
        ["1709251200 mc:a.root 1000", "1709251206.5 data:a.root 1000"]
    );
}
