"""Builds the C core once, as a static library, and links every Cython module against it."""

import multiprocessing
import os
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("h264ec", "_kernels")
HEADERS = sorted(str(path) for path in KERNELS.rglob("*.h"))
BUILD_DIR = Path(os.environ.get("H264EC_BUILD_DIR", "build"))
# Arithmetic on damaged data may wrap, and records are read as wider words.
FLAGS = ["-std=gnu11", "-fwrapv", "-fno-strict-aliasing", "-fvisibility=hidden", "-ffp-contract=off", "-pthread"]
FLAGS += ["-Wno-psabi"]  # wide vectors are passed only to functions that are inlined
# Python's own -g slows the build and swells the modules.
DEBUG_FLAGS = [] if "CFLAGS" in os.environ else ["-g0"]
AVX2_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
IS_X86 = any(name in sysconfig.get_platform() for name in ("x86_64", "amd64"))


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        with ThreadPoolExecutor(self.parallel) as pool:
            objects = list(pool.map(self.compile_core_file, sorted(KERNELS.rglob("*.c"))))
        library = self.compiler.library_filename("h264ec_core", output_dir=self.build_temp)
        if self.is_stale(library, objects):
            Path(library).unlink(missing_ok=True)
            self.compiler.create_static_lib(objects, "h264ec_core", output_dir=self.build_temp)
        for extension in self.extensions:
            extension.extra_objects = [library]
            extension.depends = [*HEADERS, library]
        super().build_extensions()

    def compile_core_file(self, source: Path) -> str:
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        if self.is_stale(target, [str(source), *HEADERS]):
            # Only these files may hold AVX2 code, and they run only after a CPU check.
            target_flags = AVX2_FLAGS if IS_X86 and source.stem.endswith("_avx2") else []
            self.compiler.compile(
                [str(source)],
                output_dir=self.build_temp,
                include_dirs=[str(KERNELS)],
                extra_postargs=["-O3", *DEBUG_FLAGS, *FLAGS, *target_flags],
            )
        return target

    def is_stale(self, target: str, sources: list[str]) -> bool:
        if self.force or not os.path.exists(target):
            return True
        return any(os.path.getmtime(source) > os.path.getmtime(target) for source in sources)


def cython_module(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(KERNELS)],
        extra_compile_args=["-O2", *DEBUG_FLAGS, *FLAGS],
        extra_link_args=["-pthread"],
        libraries=["m"],
    )


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildKernels},
        options={"build": {"build_base": str(BUILD_DIR)}},
        ext_modules=cythonize(
            [cython_module(source) for source in sorted(KERNELS.rglob("*.pyx"))],
            build_dir=str(BUILD_DIR / "cython"),
            compiler_directives={"language_level": 3, "cdivision": True, "auto_pickle": False},
            # Forking is safe here, and other ways of starting workers would run the build tool again.
            nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        ),
    )
