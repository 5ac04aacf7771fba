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


def cpu_flags(compiler: str) -> dict[str, list[str]]:
    """By the last word of a file's name."""
    machine = run(compiler, "-dumpmachine").strip()
    if machine.startswith(("x86_64", "amd64")):
        return {"avx2": setup_flags("AVX2_FLAGS")}
    return {"vector": setup_flags("NEON_FLAGS")} if machine.endswith("eabihf") else {}


def compile_sources(compiler: str, sources: list[Path], folder: Path, *options: str) -> list[Path]:
    for_cpu, objects = cpu_flags(compiler), []
    for source in sources:
        objects.append(folder / f"{source.parent.name}_{source.stem}.o")
        flags = setup_flags("FLAGS") + for_cpu.get(source.stem.rpartition("_")[2], [])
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
