//! Our figures against counts at the origin and on the disk.
