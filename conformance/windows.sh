#!/usr/bin/env bash
# Builds the package for 64-bit Windows, and checks all streams and the main commands under Wine, on Debian.
#   conformance/windows.sh [ARGUMENTS FOR PYTHON, to run instead]
# It needs the packages gcc-mingw-w64-x86-64-win32, wine and wine64, and micromamba for conda-forge's Windows Python.
platform=windows
source "$(dirname "${BASH_SOURCE[0]}")/cross.sh"
# Wine keeps a link to the root folder there. The dot keeps setuptools and other searches from following it.
export WINEPREFIX=$folder/.wine WINEDEBUG=-all
# NumPy calls functions that Wine's C library lacks, so this takes Microsoft's, which comes with Python. Wine's desktop
# would inherit a command's pipe and hold it open, and its debugger would wait for a click.
overrides="ucrtbase=n,b;explorer.exe,winedbg.exe="

# Under Wine, Python does not start if its output is a Unix file.
python() {
    WINEDLLOVERRIDES=$overrides PYTHONPATH="Z:$folder/lib;Z:$folder/packages;Z:$PWD" \
        wine "$root/python.exe" -P "$@" </dev/null 2>&1 | cat
}

# Wine 8 lacks the library from which Rust, and so bitstring's core, takes random numbers.
add_bcryptprimitives() {
    x86_64-w64-mingw32-gcc -shared -o "$root/bcryptprimitives.dll" -x c - <<'EOF'
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL ProcessPrng(BYTE *bytes, SIZE_T count) { return RtlGenRandom(bytes, count); }
EOF
}

mapfile -t requirements < <("$host" -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")')
once unpack_conda win-64 python=3.11
# pip reads markers as on this machine, so it would miss tqdm's colorama.
once install_wheels 3.11 --platform win_amd64 "${requirements[@]}" av colorama
once winecfg -v win10
once add_bcryptprimitives
AR=x86_64-w64-mingw32-ar cross_build x86_64-w64-mingw32-gcc .pyd \
    --compiler mingw32 --include-dirs "$root/include" --library-dirs "$root/libs" --libraries python311
check "$@"
