#!/usr/bin/env bash
# Builds the package for 32-bit ARM, and checks all streams and the main commands under qemu, on Debian.
#   conformance/armhf.sh [ARGUMENTS FOR PYTHON, to run instead]
# It needs the packages gcc-arm-linux-gnueabihf, libc6-dev-armhf-cross and qemu-user.
platform=armhf
source "$(dirname "${BASH_SOURCE[0]}")/cross.sh"
libraries=/usr/lib/arm-linux-gnueabihf
# Unpacking makes none of the links by which NumPy finds BLAS and LAPACK.
emulator=(qemu-arm -L "$root" -E "LD_LIBRARY_PATH=$root$libraries/blas:$root$libraries/lapack")

python() {
    QEMU_CPU=${QEMU_CPU:-cortex-a7} PYTHONPATH=$folder/lib:$folder/packages:$PWD \
        "${emulator[@]}" "$root/usr/bin/python3" -P "$@"
}

# NumPy and Pillow publish no wheels for this CPU.
once unpack_debian armhf python3 libpython3-dev libstdc++6 python3-numpy python3-pil
once install_wheels "$(debian_python_version)" --platform manylinux_2_31_armv7l --platform manylinux2014_armv7l \
    bitstring tqdm av
build_for_debian arm-linux-gnueabihf
check "$@"
