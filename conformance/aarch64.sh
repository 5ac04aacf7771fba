#!/usr/bin/env bash
# Builds the whole package for AArch64 and runs Python on it under qemu, on Debian. Without arguments it checks the
# bundled streams.
#   conformance/aarch64.sh [ARGUMENTS FOR PYTHON]
# It needs the packages gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user. It first builds for this machine, as
# ./run does, and keeps everything else in build/.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
folder=$PWD/build/aarch64
root=$folder/root

python() {
    PYTHONPATH=$folder/lib:$folder/packages:$PWD qemu-aarch64 -L "$root" "$root/usr/bin/python3" -P "$@"
}

unpack_python() {
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root
        -o "Dir::State=$folder/apt" -o "Dir::State::status=$folder/apt/status" -o "Dir::Cache=$folder/apt")
    mkdir -p "$folder"/apt/{lists,archives}/partial
    touch "$folder/apt/status"
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev libstdc++6
    for package in "$folder"/apt/archives/*.deb; do
        dpkg --extract "$package" "$root"
    done
}

install_wheels() {
    local version requirements
    version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
    mapfile -t requirements < <(python3 -c 'import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")')
    python3 -m pip install --quiet --target "$folder/packages" --only-binary :all: --python-version "$version" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "${requirements[@]}"
}

[ -e "$root/usr/bin/python3" ] || unpack_python
[ -d "$folder/packages" ] || install_wheels
# Cython's output is the same for every CPU, and takes far longer to make under emulation.
./run --version >/dev/null
ln -sfn ../cython "$folder/cython"
H264EC_BUILD_DIR=build/aarch64 CPPFLAGS="-idirafter $root/usr/include" python setup.py -q build --build-lib "$folder/lib"
[ $# -gt 0 ] || set -- -m conformance.run
python "$@"
