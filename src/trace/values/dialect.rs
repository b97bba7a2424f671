//! The programs whose records mean more than their names say.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Dialect {
    #[default]
    Generic,
    /// The plugin's own.
    AccessLog,
    /// The papers' data, whose files may be numbers that count up within each region.
    CmsPopularity,
    /// XRootD's detailed monitoring, from any collector.
    Monitoring,
    /// XCache's own records, as they are or as a collector has renamed them.
    Gstream,
    Osdf,
    Dcache,
    Rucio,
}

impl Dialect {
    /// `has` says whether the record has a column of this bare name.
    pub fn recognise(has: impl Fn(&str) -> bool) -> Self {
        let any = |names: &[&str]| names.iter().any(|name| has(name));
        if has("outcome") && any(&["bytesondisk", "originbytes"]) {
            Self::AccessLog
        } else if has("reqday") {
            Self::CmsPopularity
        } else if any(&["bhit", "byteshitcache"]) {
            Self::Gstream
        } else if any(&[
            "readbytesatclose",
            "readv",
            "readvectorbytes",
            "logicaldirname",
            "hasfileclosemsg",
        ]) {
            Self::Monitoring
        } else if has("objectname") && any(&["servertype", "pelicanclient", "bytesrcvd"]) {
            Self::Osdf
        } else if has("billingpath") || any(&["msgtype", "transfersize"]) && any(&["pnfsid", "cellname"]) {
            Self::Dcache
        } else if has("eventtype") && any(&["tracetimeentryunix", "eventversion", "clientstate", "scope"]) {
            Self::Rucio
        } else {
            Self::Generic
        }
    }

    /// Whether a column of this name means here what its field does. Elsewhere some could mean anything.
    pub fn trusts(self, name: &str) -> bool {
        match name {
            "read" | "write" | "server_id" => self == Self::Monitoring,
            "host" => matches!(self, Self::Monitoring | Self::Dcache),
            "bytes_rcvd" | "server_type" => self == Self::Osdf,
            "transfer_time" | "connection_time" | "pnfsid" | "is_new" | "is_p2p" | "p2p" | "msg_type"
            | "error_code" => self == Self::Dcache,
            "scope" | "hostname" | "client_state" | "local_site" => self == Self::Rucio,
            // What the plugin's log calls written is what the cache stored.
            "written_bytes" => self != Self::AccessLog,
            _ => true,
        }
    }

    /// Whether the records have rival columns by design, so that the choice among them is not worth a note.
    pub fn is_known(self) -> bool {
        !matches!(self, Self::Generic | Self::CmsPopularity)
    }

    /// Whether the paths are XCache's keys already, in which `?` and `%` are part of the name.
    pub fn has_keys(self) -> bool {
        matches!(self, Self::AccessLog | Self::Gstream)
    }

    /// Whether a record may give neither a size nor the bytes read.
    pub fn may_lack_sizes(self) -> bool {
        matches!(self, Self::AccessLog | Self::Rucio)
    }
}
