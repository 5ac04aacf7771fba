"""A fuzzing run: libFuzzer processes that share a corpus, and what they report."""

import re
import resource
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from fuzz.builds import Build, ToolError

SHARE_OF_TIME = {"decoder": 0.9, "parsers": 0.1}
MAX_INPUT_BYTES = {"decoder": 750, "parsers": 1500}
# An input that takes this long or this much memory is a finding.
BOUNDS = ["-timeout=20", "-rss_limit_mb=2048", "-malloc_limit_mb=256", "-detect_leaks=0"]


@dataclass
class Outcome:
    target: str
    inputs: int
    cpu_seconds: float
    findings: list[str]


def write_seeds(build: Build, corpus: Path) -> None:
    if subprocess.run(build.python("-m", "fuzz.seeds", str(corpus)), env=build.environment).returncode:
        raise ToolError("the seeds could not be made")


def worker_command(build: Build, target: str, *arguments: str) -> list[str]:
    return build.python("-m", "fuzz.worker", target, *BOUNDS, *arguments)


def fuzz(build: Build, target: str, corpus: Path, seconds: float, jobs: int) -> Outcome:
    """Each job ends when the time is up or at its first finding."""
    findings = corpus / "findings"
    findings.mkdir(exist_ok=True)
    command = worker_command(
        build,
        target,
        f"-max_total_time={max(round(seconds), 1)}",
        f"-max_len={MAX_INPUT_BYTES[target]}",
        f"-artifact_prefix={findings}/{target}-",
        "-len_control=0",
        "-entropic=0",  # With so many counters, its bookkeeping costs as much as the decoding.
        "-reload=60",
        "-print_final_stats=1",
        str(corpus / target),
    )

    def run_job(job: int) -> tuple[int, str | None]:
        log = corpus / f"{target}-{job}.log"
        with log.open("wb") as file:
            status = subprocess.run(command, env=build.environment, stdout=file, stderr=file).returncode
        return _read_log(log, status)

    start = _children_cpu_seconds()
    with ThreadPoolExecutor(jobs) as pool:
        counts, faults = zip(*pool.map(run_job, range(jobs)), strict=True)
    return Outcome(target, sum(counts), _children_cpu_seconds() - start, list(filter(None, faults)))


def _read_log(log: Path, status: int) -> tuple[int, str | None]:
    text = log.read_text(errors="replace")
    counts = re.findall(r"(?:^#|number_of_executed_units: )(\d+)", text, re.MULTILINE)
    saved = re.findall(r"Test unit written to (\S+)", text)
    fault = f"{saved[-1] if saved else f'exit status {status}'} (see {log})" if status else None
    return int(counts[-1]) if counts else 0, fault


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
