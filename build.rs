//! Generates the C header from `src/ffi`. A test checks the committed `include/xcache_rl.h` against it.

use std::error::Error;
use std::path::Path;

const CONFIG: &str = "include/cbindgen.toml";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/ffi");
    println!("cargo::rerun-if-changed={CONFIG}");
    let header = Path::new(&std::env::var("OUT_DIR")?).join("xcache_rl.h");
    cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(CONFIG)?)
        .with_src("src/ffi/mod.rs")
        .generate()?
        .write_to_file(header);
    Ok(())
}
