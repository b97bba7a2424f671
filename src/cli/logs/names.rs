//! What the command line calls the choices of the log readers.

use crate::trace::{DateOrder, DecimalMark, Format, TimeUnit};
use clap::ValueEnum;
use clap::builder::PossibleValue;

/// Does what clap's derive would, which would put clap into the readers.
macro_rules! names {
    ($choice:ty: $($variant:ident => $value:expr,)+) => {
        impl ValueEnum for $choice {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => $value.into(),)+
                })
            }
        }
    };
}

fn described(name: &'static str, help: &'static str) -> PossibleValue {
    PossibleValue::new(name).help(help)
}

names! { Format:
    Csv => described("csv", "CSV or TSV, the CMS popularity data among them").aliases(["tsv", "cms"]),
    Json => described("json", "JSON Lines or an array: detailed monitoring, the plugin's access log, or any other")
        .aliases(["jsonl", "monitoring", "access-log", "rucio", "elasticsearch"]),
    Gstream => described("gstream", "XCache's g-stream").alias("g-stream"),
    Eos => described("eos", "EOS report logs"),
    Cinfo => described("cinfo", "A cache's .cinfo files"),
    Parquet => "parquet",
    Osdf => described("osdf", "The OSDF's public access logs").alias("pelican"),
    CommonLog => described("clf", "A web server's log in the Common or Combined Log Format").alias("combined"),
    Squid => described("squid", "Squid's access log"),
    Dcache => described("dcache", "dCache's billing files"),
    OracleGeneral => described("oracle-general", "libCacheSim's binary traces").alias("oracleGeneral"),
    Compact => described("compact", "What `convert` writes"),
}

names! { TimeUnit:
    S => "s",
    Ms => "ms",
    Us => "us",
    Ns => "ns",
    Serial => described("serial", "A spreadsheet's serial days"),
    Yyyymmdd => described("yyyymmdd", "Dates written as one number"),
}

names! { DateOrder:
    Dmy => "dmy",
    Mdy => "mdy",
    Ymd => "ymd",
}

names! { DecimalMark:
    Point => "point",
    Comma => "comma",
}
