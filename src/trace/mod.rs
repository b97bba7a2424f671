//! Log readers and workload generators.

/// One open of one file. Paths are bytes, as XRootD's are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request<'a> {
    /// Unix seconds.
    pub time: f64,
    pub path: &'a [u8],
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    /// What the file took on the cache's disk. Only the plugin's own access log gives it.
    pub bytes_on_disk: Option<u64>,
    /// Seconds from open to close.
    pub duration: Option<f32>,
    pub dataset: Option<&'a [u8]>,
    pub data_type: Option<&'a [u8]>,
    pub site: Option<&'a [u8]>,
    pub job: Option<JobTimes>,
}

/// The times from which CPU efficiency is worked out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JobTimes {
    pub cpu: f32,
    pub io: f32,
    /// Whether the job read from its own site's storage.
    pub local: bool,
}
