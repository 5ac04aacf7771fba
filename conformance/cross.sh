# shellcheck shell=bash
# What the scripts for other platforms share. Each sets `platform` and sources this. All that they make is in build/.
# H264EC_PYTHON names a Python that has this checkout built and its test extra; without it, ./run makes one.
# H264EC_JOBS is the number of compilers that run at once.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
folder=$PWD/build/$platform
root=$folder/root
mkdir -p "$folder"
[ -n "${H264EC_PYTHON:-}" ] || ./run test --version >/dev/null
host=${H264EC_PYTHON:-$PWD/.venv/bin/python}

# Runs a step unless it last succeeded with the same arguments.
once() {
    local stamp=$folder/$1.done
    if [ "$(cat "$stamp" 2>/dev/null)" != "$*" ]; then
        "$@"
        echo "$*" >"$stamp"
    fi
}

# unpack_debian ARCHITECTURE PACKAGE...
unpack_debian() {
    local apt=(apt-get -qq -o "APT::Architecture=$1" -o "APT::Architectures=$1" -o APT::Sandbox::User=root
        -o "Dir::State=$folder/apt" -o "Dir::State::status=$folder/apt/status" -o "Dir::Cache=$folder/apt")
    mkdir -p "$folder"/apt/{lists,archives}/partial
    touch "$folder/apt/status"
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends "${@:2}"
    for package in "$folder"/apt/archives/*.deb; do
        dpkg --extract "$package" "$root"
    done
}

# unpack_conda PLATFORM ARGUMENT...
unpack_conda() {
    micromamba create --yes --quiet --root-prefix "$folder/conda" --prefix "$root" \
        --override-channels --channel conda-forge --platform "$@"
}

# install_wheels PYTHON_VERSION ARGUMENT...
install_wheels() {
    rm -rf "$folder/packages"
    "$host" -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --target "$folder/packages" \
        --only-binary :all: --python-version "$@"
}

# cross_build COMPILER MODULE_SUFFIX OPTION_OF_BUILD_EXT...
cross_build() {
    # Python files are copied again, so that none outlives its source.
    [ ! -d "$folder/lib" ] || find "$folder/lib" -name '*.py' -delete
    CC=$1 SETUPTOOLS_EXT_SUFFIX=$2 CFLAGS=-Wall LDSHARED=${LDSHARED:-$1 -shared} "$host" setup.py -q \
        build --build-lib "$folder/lib" --build-temp "$folder/objects" \
        build_ext --parallel "${H264EC_JOBS:-$(nproc)}" "${@:3}"
}

# For Debian's Python in $root. build_for_debian TRIPLET
build_for_debian() {
    AR=$1-ar CPPFLAGS="-idirafter $root/usr/include" cross_build "$1-gcc" .so \
        --include-dirs "$root/usr/include/python$(debian_python_version)"
}

debian_python_version() {
    readlink "$root/usr/bin/python3" | sed 's/^python//'
}

# The script defines `python`, which runs the platform's. With arguments, that is all that runs.
check() {
    if [ $# -gt 0 ]; then
        python "$@"
        return
    fi
    local sets
    H264EC_DATA=$("$host" -c 'from h264ec.datasets.files import cache_folder; print(cache_folder())')
    export H264EC_DATA
    read -ra sets < <("$host" -c 'from conformance.run import STREAM_SETS; print(*STREAM_SETS)')
    echo "== this machine: the streams, which it fetches, and the outputs to compare with"
    "$host" -m conformance.run "${sets[@]}"
    "$host" -m conformance.commands --record "$folder/outputs.json"
    echo "== $platform: the bundled streams, on one thread"
    python -m conformance.run
    echo "== $platform: ${sets[*]}, on two threads"
    python -m conformance.run "${sets[@]}" --threads 2
    echo "== $platform: the commands"
    python -m conformance.commands --expect "$folder/outputs.json" ${emulator:+--emulator "${emulator[*]@Q}"}
}
