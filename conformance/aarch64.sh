#!/usr/bin/env bash
# Builds the package for AArch64, and checks all streams and the main commands under qemu, on Debian.
#   conformance/aarch64.sh [ARGUMENTS FOR PYTHON, to run instead]
# It needs the packages gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
platform=aarch64
source "$(dirname "${BASH_SOURCE[0]}")/cross.sh"
emulator=(qemu-aarch64 -L "$root")

python() {
    PYTHONPATH=$folder/lib:$folder/packages:$PWD "${emulator[@]}" "$root/usr/bin/python3" -P "$@"
}

once unpack_debian arm64 python3 libpython3-dev libstdc++6
once install_wheels "$(debian_python_version)" --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    --requirement requirements-small.txt av
build_for_debian aarch64-linux-gnu
check "$@"
