"""Builds and runs the C program in tests/dsp/checker, for this machine or another."""

import ast
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
KERNELS = ROOT / "h264ec" / "_kernels"
CHECKER = ROOT / "tests" / "dsp" / "checker"


def setup_flags(name: str) -> list[str]:
    """A list of flags from setup.py, so that what is checked is compiled like what is shipped."""
    for node in ast.parse((ROOT / "setup.py").read_text()).body:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", None) == name:
            return list(ast.literal_eval(node.value))
    raise LookupError(f"setup.py does not set {name}")


def run(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def compile_sources(compiler: str, sources: list[Path], folder: Path, *options: str) -> list[Path]:
    is_x86 = run(compiler, "-dumpmachine").startswith(("x86_64", "amd64"))
    objects = []
    for source in sources:
        objects.append(folder / f"{source.parent.name}_{source.stem}.o")
        flags = setup_flags("FLAGS") + (setup_flags("AVX2_FLAGS") if is_x86 and source.stem.endswith("_avx2") else [])
        flags += [*options, "-Werror=implicit-function-declaration", f"-I{KERNELS}", f"-I{CHECKER}"]
        run(compiler, *flags, "-c", source, "-o", objects[-1])
    return objects


def build_objects(compiler: str, folder: Path) -> list[Path]:
    kernels = compile_sources(compiler, sorted((KERNELS / "dsp").glob("*.c")), folder, "-O3")
    return kernels + compile_sources(compiler, sorted(CHECKER.glob("*.c")), folder, "-O2")


def link(compiler: str, objects: list[Path], program: Path, *flags: str) -> Path:
    run(compiler, *flags, *objects, "-lm", "-o", program)
    return program


def read_table(output: str) -> dict[str, list[str]]:
    """Maps "kernel variant" to its columns, one for each SIMD level."""
    rows = [line.split("\t") for line in output.splitlines()]
    return {f"{kernel} {variant}".strip(): columns for kernel, variant, *columns in rows}
