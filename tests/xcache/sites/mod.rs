//! The configs and the software that sites run.
