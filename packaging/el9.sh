#!/usr/bin/env bash
# Runs make with EL9's compiler version, glibc and libstdc++, and the headers of XRootD 5, all from conda-forge.
# Usage: packaging/el9.sh TARGET_DIR MAKE-ARGUMENT...
set -euo pipefail

machine=$(uname -m)
platform=linux-${machine/x86_64/64}
toolchain=$(scripts/conda.sh "gxx_$platform=11" "sysroot_$platform=2.34")
xrootd=$(scripts/conda.sh xrootd=5.6)
triple=$machine-conda-linux-gnu
mkdir -p "$1"/toolchain/lib
target=$(realpath "$1")
shift

# The libraries to link against. Both prefixes also hold the newest libstdc++, which the linker must not find.
ln -sf "$toolchain/$triple"/lib/lib{stdc++,gcc_s}.so* "$xrootd"/lib/libXrd*.so "$target/toolchain/lib/"
# The compiler's own specs would write its prefix into every library as a run path.
specs=$("$toolchain/bin/$triple-gcc" -print-file-name=builtin.specs)
for compiler in gcc g++; do
    printf '#!/usr/bin/env bash\nexec %q -specs=%q -L%q "$@"\n' \
        "$toolchain/bin/$triple-$compiler" "$specs" "$target/toolchain/lib" >"$target/toolchain/$compiler"
    chmod +x "$target/toolchain/$compiler"
done

# CC is for the C that some crates hold.
export CC=$target/toolchain/gcc CXX=$target/toolchain/g++ CARGO_TARGET_DIR=$target
export "CARGO_TARGET_${machine^^}_UNKNOWN_LINUX_GNU_LINKER=$CC"
exec make --no-print-directory XROOTD_PREFIX= XROOTD_INCLUDE="$xrootd/include/xrootd" SYSTEM_PACKAGES= "$@"
