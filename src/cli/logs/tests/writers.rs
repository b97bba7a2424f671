//! The same requests as each format's own writer would put them.

use crate::xrootd::cinfo::{Access, Cinfo};
use parquet::basic::Compression;
use parquet::data_type::{ByteArrayType, Int64Type};
use parquet::file::{properties::WriterProperties, writer::SerializedFileWriter};
use serde_json::{Value, json};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Read {
    pub time: u64,
    pub path: String,
    pub size: u64,
    pub bytes: u64,
}

pub type Writer = fn(&[Read]) -> Vec<u8>;

pub const WRITERS: [(&str, Writer); 12] = [
    ("CSV", |reads| csv(reads, b',')),
    ("TSV", |reads| csv(reads, b'\t')),
    ("JSON Lines", |reads| lines("", reads.iter().map(plain))),
    ("JSON array", |reads| {
        serde_json::to_vec_pretty(&reads.iter().map(plain).collect::<Vec<_>>()).unwrap()
    }),
    ("access log", |reads| {
        lines("{\"xcache_rl_access_log\":1}\n", reads.iter().map(logged))
    }),
    ("monitoring", |reads| lines("", reads.iter().map(monitored))),
    ("g-stream", |reads| datagrams(reads, b"")),
    ("g-stream with JSON", |reads| {
        datagrams(
            reads,
            b"{\"code\":\"g\",\"pseq\":  1,\"stod\":1,\"gs\":{\"type\":\"C\"}}\n",
        )
    }),
    ("g-stream with CGI", |reads| {
        datagrams(reads, b"code=g&pseq=1&stod=1&sid=2\n&gs.type=C\n\n")
    }),
    ("g-stream with binary", |reads| {
        datagrams(reads, b"g\n\x05\xd6k(\n\rk(\0\xaak(\xfc\xacC\0\x03\xc8\n\x03\xef{")
    }),
    ("EOS", |reads| {
        lines(
            "",
            reads.iter().enumerate().map(|(process, read)| eos(read, process, "")),
        )
    }),
    ("Parquet", |reads| parquet(reads, Compression::UNCOMPRESSED)),
];

fn lines(header: &str, records: impl Iterator<Item = impl std::fmt::Display>) -> Vec<u8> {
    (header.to_owned() + &records.map(|record| format!("{record}\n")).collect::<String>()).into_bytes()
}

fn csv(reads: &[Read], separator: u8) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    writer.write_record(["time", "path", "size", "bytes_read"]).unwrap();
    reads.iter().for_each(|read| {
        writer
            .serialize((read.time, &read.path, read.size, read.bytes))
            .unwrap()
    });
    writer.into_inner().unwrap()
}

fn plain(read: &Read) -> Value {
    let time = jiff::Timestamp::from_second(read.time as i64).unwrap().to_string();
    json!({ "@timestamp": time, "file": { "path": read.path, "size": read.size.to_string() }, "bytesRead": read.bytes })
}

fn logged(read: &Read) -> Value {
    let hex: String = read.path.bytes().map(|byte| format!("{byte:02x}")).collect();
    let (key, path) = if read.time.is_multiple_of(2) {
        ("path", &read.path)
    } else {
        ("path_hex", &hex)
    };
    json!({ "time": read.time as f64, key: path, "size": read.size, "bytes_read": read.bytes, "outcome": "hit" })
}

fn monitored(read: &Read) -> Value {
    json!({
        "data": {
            "end_time": read.time * 1000 + 7000, "file_lfn": read.path, "file_size": read.size, "read_bytes": 0,
            "read_bytes_at_close": read.bytes, "start_time": read.time * 1000, "write_bytes_at_close": 0,
        },
        "metadata": { "timestamp": read.time * 1000 + 9000, "type": "gled" },
    })
}

fn datagrams(reads: &[Read], header: &[u8]) -> Vec<u8> {
    let record = |Read {
                      time,
                      path,
                      size,
                      bytes,
                  }: &Read| {
        let (hit, missed) = (bytes / 2, bytes - bytes / 2);
        format!(
            "{{\"event\":\"file_close\",\"lfn\":\"{path}\",\"size\":{size},\"blk_size\":4096,\"attach_t\":{time},\
             \"detach_t\":{time},\"remotes\":[],\"b_hit\":{hit},\"b_miss\":{missed},\"b_bypass\":0}}"
        )
    };
    let datagram = |reads: &[Read]| {
        [
            header,
            reads.iter().map(record).collect::<Vec<_>>().join("\n").as_bytes(),
            b"\0",
        ]
        .concat()
    };
    reads.chunks(3).flat_map(datagram).collect()
}

/// `changes` are pairs that come first, and so take the place of the usual ones.
pub fn eos(
    Read {
        time,
        path,
        size,
        bytes,
    }: &Read,
    process: usize,
    changes: &str,
) -> String {
    format!(
        "log=1{changes}&path={path}&ruid=1000&td=ana.{process}:7@node1&fid={}&ots={time}&otms=0&cts={}&ctms=0&rb={bytes}\
         &wb=0&osize={size}&csize={size}&sec.prot=gsi&sec.app=",
        crc32c::crc32c(path.as_bytes()),
        time + 5
    )
}

pub fn parquet(reads: &[Read], compression: Compression) -> Vec<u8> {
    let schema = "message log {
        required int64 time (TIMESTAMP(MILLIS, true)); optional binary lfn (UTF8); required int64 size;
        required int64 bytes_read;
    }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let properties = WriterProperties::builder().set_compression(compression).build();
    let mut file = SerializedFileWriter::new(Vec::new(), schema, properties.into()).unwrap();
    for reads in reads.chunks(reads.len().div_ceil(2)) {
        let mut group = file.next_row_group().unwrap();
        for index in 0..4 {
            let mut column = group.next_column().unwrap().unwrap();
            if index == 1 {
                let paths: Vec<_> = reads.iter().map(|read| read.path.as_str().into()).collect();
                column
                    .typed::<ByteArrayType>()
                    .write_batch(&paths, Some(&vec![1; reads.len()]), None)
                    .unwrap();
            } else {
                let number = |read: &Read| [read.time * 1000, 0, read.size, read.bytes][index] as i64;
                column
                    .typed::<Int64Type>()
                    .write_batch(&reads.iter().map(number).collect::<Vec<_>>(), None, None)
                    .unwrap();
            }
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

pub fn cinfo(version: i32, file_size: u64, accesses: Vec<Access>) -> Vec<u8> {
    Cinfo {
        version,
        block_size: file_size / 5 + 1,
        file_size,
        accesses,
        ..Cinfo::default()
    }
    .to_bytes()
}
