#!/usr/bin/env bash
# Compiles and links the package for macOS with Zig's clang, which brings macOS's C headers. Nothing is run.
#   conformance/macos.sh [aarch64 | x86_64]
# It needs micromamba, for the headers of conda-forge's macOS Python.
cpu=${1:-aarch64}
platform=macos-$cpu
source "$(dirname "${BASH_SOURCE[0]}")/cross.sh"
export ZIG_GLOBAL_CACHE_DIR=$folder/zig-cache ZIG_LOCAL_CACHE_DIR=$folder/zig-cache

once unpack_conda "$([ "$cpu" = aarch64 ] && echo osx-arm64 || echo osx-64)" --no-deps python=3.11
once install_wheels 3.11 ziglang
zig=$folder/packages/ziglang/zig
clang="$zig cc -target $cpu-macos"
AR="$zig ar" LDSHARED="$clang -shared -undefined dynamic_lookup" cross_build "$clang" .so \
    --include-dirs "$root/include/python3.11"
echo "linked $(find "$folder/lib" -name '*.so' | wc -l) modules for $platform"
