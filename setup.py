"""Builds the C core once, as a static library, and links every Cython module against it.

A `# distutils: extra_compile_args = ...` or `define_macros = ...` line in a .pyx wins over the flags given here.
A module that has no hot loop, and is not on the path of every picture, asks for -Og, which compiles in half the time.
"""

import gc
import multiprocessing
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

KERNELS = Path("h264ec", "_kernels")
BUILD_DIR = Path(os.environ.get("H264EC_BUILD_DIR", "build"))
# Arithmetic on damaged data may wrap, and records are read as wider words.
FLAGS = ["-std=gnu11", "-fwrapv", "-fno-strict-aliasing", "-fvisibility=hidden", "-ffp-contract=off", "-pthread"]
FLAGS += ["-Wno-psabi"]  # wide vectors are passed only to functions that are inlined
# Python's own -g slows the build and swells the modules.
DEBUG_FLAGS = [] if "CFLAGS" in os.environ else ["-g0"]
# A debug build checks the assertions in C and in Cython.
IS_DEBUG = os.environ.get("H264EC_DEBUG") == "1"
FLAGS += ["-UNDEBUG"] if IS_DEBUG else ["-DNDEBUG", "-DCYTHON_WITHOUT_ASSERTIONS"]
CORE_FLAGS = ["-O3"]
# Assertions that are compiled out leave their helpers unused.
CYTHON_FLAGS = ["-O2", "-fno-plt", "-Wno-unused-function", "-Wno-unused-variable"]
# Only files named *_avx2 get these, and their code runs only after a CPU check.
AVX2_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt", "-mprfchw"]
# The same for files named *_vector, on 32-bit ARM.
NEON_FLAGS = ["-march=armv7-a", "-mfpu=neon"]
# On Windows, GCC spills 32-byte vectors to a stack that it aligns to 16 (GCC bug 54412).
MINGW_AVX2_FLAGS = ["-Wa,-muse-unaligned-vector-move"]
# With `binding`, each module would compile a function type of its own. The stubs give the signatures.
DIRECTIVES = {"language_level": 3, "cdivision": True, "auto_pickle": False, "binding": False}


def is_stale(target: Path, sources: list[Path]) -> bool:
    try:
        built = target.stat().st_mtime_ns
        return any(source.stat().st_mtime_ns > built for source in sources)
    except FileNotFoundError:
        return True


def record(path: Path, settings: object) -> Path:
    """Keeps settings in a file that changes only when they do, so that a target can depend on them."""
    if not path.exists() or path.read_text() != repr(settings):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(repr(settings))
    return path


def prerequisites(rule: Path) -> list[Path]:
    """The files in a make rule that the compiler wrote."""
    names = rule.read_text().partition(": ")[2].replace("\\\n", " ") if rule.exists() else ""
    return [Path(name.replace("\\ ", " ")) for name in re.findall(r"(?:\\ |\S)+", names)]


def cpu_flags(compiler: list[str]) -> dict[str, list[str]]:
    """Flags by the last word of a file's name. The compiler is asked, since it may build for another machine."""
    if "-arch" in compiler:  # Apple's clang, which can build for two CPUs at once.
        return {"avx2": [word for flag in AVX2_FLAGS for word in ("-Xarch_x86_64", flag)]}
    listing = subprocess.run([*compiler, "-dM", "-E", "-"], input="", capture_output=True, text=True).stdout
    macros = set(re.findall(r"#define (\w+)", listing))
    if "__x86_64__" in macros:
        return {"avx2": AVX2_FLAGS + (MINGW_AVX2_FLAGS if "_WIN32" in macros and "__clang__" not in macros else [])}
    return {"vector": NEON_FLAGS} if {"__arm__", "__ARM_PCS_VFP"} <= macros else {}


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        if os.name == "nt" and not self.compiler:
            self.compiler = "mingw32"  # Microsoft's compiler lacks GNU C's vectors.

    def run(self) -> None:
        if self.compiler == "mingw32" and "CC" not in os.environ and not shutil.which("gcc"):
            raise PlatformError("on Windows, building h264ec needs MinGW-w64's gcc on the PATH; see docs/install.md")
        super().run()

    def build_extensions(self) -> None:
        self.is_for_windows = self.compiler.compiler_type == "mingw32"
        self.cpu_flags = cpu_flags(self.compiler.compiler_so)
        with ThreadPoolExecutor(self.parallel) as pool:
            objects = list(pool.map(lambda source: self.compile(source, CORE_FLAGS), sorted(KERNELS.rglob("*.c"))))
        self.core = Path(self.compiler.library_filename("h264ec_core", output_dir=self.build_temp))
        if is_stale(self.core, [*objects, record(self.core.with_suffix(".members"), objects)]):
            self.core.unlink(missing_ok=True)
            self.compiler.create_static_lib(list(map(str, objects)), "h264ec_core", output_dir=self.build_temp)
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        macros = [f"-D{name}" if value is None else f"-D{name}={value}" for name, value in extension.define_macros]
        if self.is_for_windows:
            macros.append("-DMS_WIN64=")  # Python 3.11's headers set it only for Microsoft's compiler.
        flags = [*CYTHON_FLAGS, *macros, *extension.extra_compile_args]
        objects = [*(self.compile(Path(source), flags) for source in extension.sources), self.core]
        module = Path(self.get_ext_fullpath(extension.name))
        if is_stale(module, objects):
            module.unlink(missing_ok=True)
            self.compiler.link_shared_object(
                list(map(str, objects)),
                str(module),
                libraries=[*self.get_libraries(extension), "m"],
                extra_postargs=["-static-libgcc" if self.is_for_windows else "-pthread"],
            )

    def compile(self, source: Path, own_flags: list[str]) -> Path:
        """Compiles a file again only if it, a header that it includes or its flags have changed."""
        target = Path(self.compiler.object_filenames([str(source)], output_dir=self.build_temp)[0])
        rule = target.with_suffix(".d")
        for_cpu = self.cpu_flags.get(source.stem.rpartition("_")[2], [])
        flags = [*DEBUG_FLAGS, *FLAGS, *for_cpu, *own_flags, "-MMD", "-MF", str(rule)]
        command = record(target.with_suffix(".flags"), [self.compiler.compiler_so, flags])
        if self.force or is_stale(target, [command, *(prerequisites(rule) or [rule])]):
            self.compiler.compile([str(source)], self.build_temp, include_dirs=[str(KERNELS)], extra_postargs=flags)
        return target


def cython_modules() -> list[Extension]:
    folder = BUILD_DIR / "cython"
    directives = record(folder / "directives", DIRECTIVES)
    for generated in folder.rglob("*.c"):
        if is_stale(generated, [directives]):
            generated.unlink()
    # Cython's syntax trees live to the end, so looking for garbage among them only costs time.
    gc.disable()
    first, *others = (
        Extension(".".join(path.with_suffix("").parts), [str(path)]) for path in sorted(KERNELS.rglob("*.pyx"))
    )
    translate = partial(cythonize, build_dir=str(folder), compiler_directives=DIRECTIVES, c_line_in_traceback=False)
    # Forking is safe here, and other ways of starting workers would run the build tool again.
    workers = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
    # Cython takes a second to set itself up for its first module. Workers that fork after that need not.
    return translate([first]) + translate(others, nthreads=workers)


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildKernels},
        options={"build": {"build_base": str(BUILD_DIR)}},
        ext_modules=cython_modules(),
    )
