"""Instrumented builds of the package, each in a folder of its own under build/."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SANITIZERS = "-w -O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all"
THREAD_SANITIZER = "-w -Og -g1 -fsanitize=thread"
# Python keeps its heap to the end, and a failed allocation has to reach our own error handling.
ASAN_OPTIONS = "detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0"


class ToolError(Exception):
    """A tool is missing or has failed."""


@dataclass(frozen=True)
class Build:
    name: str
    compiler: str
    flags: str
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return ROOT / "build" / self.name

    @property
    def library(self) -> Path:
        return self.folder / "lib"

    def make(self) -> None:
        print(f"building {self.folder}", flush=True)
        # Python files are copied again, so that none outlives its source.
        for stale in self.library.rglob("*.py"):
            stale.unlink()
        self._share_generated_c()
        wrapper = "fuzz/compile.sh"
        variables = {"CC": wrapper, "LDSHARED": f"{wrapper} -shared", "H264EC_BUILD_DIR": f"build/{self.name}"}
        variables |= {"H264EC_CC": self.compiler, "H264EC_FLAGS": self.flags, "H264EC_DEBUG": "1"}
        command = [sys.executable, "setup.py", "-q", "build", "--build-lib", str(self.library)]
        result = subprocess.run(command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True)
        if result.returncode:
            raise ToolError(f"the {self.name} build failed:\n{result.stderr[-4000:]}")

    def _share_generated_c(self) -> None:
        """Cython's output is the same for every build."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (ROOT / "build" / "cython").mkdir(exist_ok=True)
        if not (self.folder / "cython").exists():
            (self.folder / "cython").symlink_to("../cython")

    def python(self, *arguments: str) -> list[str]:
        # -P keeps the working folder, with the ordinary build, off the front of the path.
        return [sys.executable, "-P", *arguments]

    @property
    def environment(self) -> dict[str, str]:
        return {**os.environ, **self.variables, "PYTHONPATH": f"{self.library}{os.pathsep}{ROOT}"}

    def pytest(self, *arguments: str) -> int:
        # Capturing only sys.stderr lets a sanitizer's report out.
        command = self.python("-m", "pytest", "-q", "--capture=sys", "-o", "pythonpath=", *arguments)
        return subprocess.run(command, cwd=ROOT, env=self.environment).returncode


def require_program(name: str) -> str:
    if not shutil.which(name):
        raise ToolError(f"this needs the {name} program")
    return name


def _sanitizer_variables(preload: str, quarantine_mb: int) -> dict[str, str]:
    return {
        "LD_PRELOAD": preload,
        "PYTHONMALLOC": "malloc",  # Python's own pools would hide overruns of small buffers.
        "ASAN_OPTIONS": f"{ASAN_OPTIONS}:quarantine_size_mb={quarantine_mb}",
        "UBSAN_OPTIONS": "print_stacktrace=1",
    }


def _preload(sanitizer: str) -> str:
    libraries = [
        subprocess.check_output([require_program("gcc"), f"-print-file-name={name}"], text=True).strip()
        for name in (sanitizer, "libstdc++.so")  # A sanitizer must find the C++ runtime before any module throws.
    ]
    if not os.path.isabs(libraries[0]):
        raise ToolError(f"this needs gcc's sanitizer library {sanitizer}")
    return " ".join(filter(os.path.isabs, libraries))


def sanitizer_build() -> Build:
    return Build("sanitize", "gcc", SANITIZERS, _sanitizer_variables(_preload("libasan.so"), quarantine_mb=256))


def thread_sanitizer_build() -> Build:
    variables = {"LD_PRELOAD": _preload("libtsan.so"), "OPENBLAS_NUM_THREADS": "1"}
    return Build("races", "gcc", THREAD_SANITIZER, variables)


def with_fixed_addresses(command: list[str]) -> list[str]:
    """ThreadSanitizer cannot start at widely random addresses. They stay on where a container insists."""
    prefix = [require_program("setarch"), "--addr-no-randomize"]
    return command if subprocess.run([*prefix, "true"], capture_output=True).returncode else [*prefix, *command]


def fuzzer_build() -> Build:
    atheris = find_spec("atheris")
    if atheris is None or atheris.origin is None:
        raise ToolError("this needs atheris; install it with: pip install -e '.[fuzz]'")
    preload = str(Path(atheris.origin).parents[1] / "asan_with_fuzzer.so")
    # Tracing each comparison would slow the pixel loops several times, and streams are not byte-aligned anyway.
    guidance = "-fsanitize-coverage=inline-8bit-counters,pc-table -fsanitize-coverage-ignorelist=fuzz/unguided.txt"
    flags = f"{SANITIZERS} {guidance}"
    return Build("fuzz", require_program("clang"), flags, _sanitizer_variables(preload, quarantine_mb=4))


def coverage_build() -> Build:
    require_program("gcov")
    return Build("coverage", require_program("gcc"), "-O0 --coverage -fprofile-update=atomic")
