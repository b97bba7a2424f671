#!/usr/bin/env bash
# Runs every formatter's check and every linter, and fails at the end if any of them did.
set -uo pipefail

failed=()
check() {
    echo "== $*"
    "$@" || failed+=("$*")
}

mapfile -t shell_scripts < <(git ls-files '*.sh' .ci/run 'packaging/deb/post*')
mapfile -t python_files < <(git ls-files '*.py')

check cargo fmt --check
check cargo clippy --locked --all-targets -- -D warnings
check cargo clippy --locked --lib --no-default-features -- -D warnings
check shellcheck "${shell_scripts[@]}"
if ((${#python_files[@]})); then
    tools=${CARGO_TARGET_DIR:-target}/python-linters
    [[ -x $tools/bin/mypy ]] || { python3 -m venv "$tools" && "$tools/bin/pip" install -q -r scripts/linters.txt; }
    check "$tools/bin/ruff" check --no-cache "${python_files[@]}"
    check "$tools/bin/ruff" format --no-cache --check --line-length 120 "${python_files[@]}"
    check "$tools/bin/mypy" --strict --ignore-missing-imports --cache-dir "$tools/cache" "${python_files[@]}"
fi

((${#failed[@]} == 0)) || printf 'failed: %s\n' "${failed[@]}" >&2
((${#failed[@]} == 0))
