#!/bin/sh
# Builds the static library, and leaves it in the present folder under the name that is given.
set -eu
library=$1
if [ -n "${SPARSEWOLFE_R_LIBRARY:-}" ]; then
    exec cp "$SPARSEWOLFE_R_LIBRARY" "$library"
fi

PATH="$PATH:$HOME/.cargo/bin"
if ! rustc --version; then
    echo "sparsewolfe needs Rust 1.90 or later: install cargo and rustc, for example with rustup." >&2
    exit 1
fi
build() {
    cargo build --release --locked --package sparsewolfe-r "$@"
}
if [ -f rust/vendor.tar.xz ]; then
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    tar -xJf rust/vendor.tar.xz -C "$work"
    CARGO_HOME="$work/home" build --manifest-path rust/Cargo.toml --target-dir "$work/target" --offline --jobs 2 \
        --config 'source.crates-io.replace-with="vendored"' --config "source.vendored.directory='$work/vendor'"
    cp "$work/target/release/$library" .
elif [ -f ../../Cargo.toml ]; then
    build --manifest-path ../../Cargo.toml --target-dir ../../target/r
    cp "../../target/r/release/$library" .
else
    echo "The Rust sources are missing: install from a clone, or from the archive that scripts/r-package builds." >&2
    exit 1
fi
