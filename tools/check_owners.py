"""Checks that the kernels' shared state is written only by its owner.

Usage: python tools/check_owners.py [PACKAGE]
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "h264ec"
# A field, and the files that may assign to it. A copy of a picture takes its causes along.
OWNERS = {
    r"history\.(?:numbers|order|claims|link|slices)(?:\.\w+)*": (),
    r"(?:\.|->)(?:damage|damaged_blocks|has_own_damage)": ("repair/damage.pyx", "repair/propagation.c"),
    r"\.causes": ("repair/damage.pyx", "repair/records.pyx"),
}
_TARGETS = re.compile(r"^[ \t]*([^#/=\n(]*?)[ \t]*[-+*|&^]?=(?!=)", re.MULTILINE)
# These hold a DamageTracker or its state, and are no record's damage.
_TRACKERS = ("self.damage",)


def violations(package: Path) -> Iterator[str]:
    kernels = package / "_kernels"
    for path in sorted(path for path in kernels.rglob("*") if path.suffix in (".c", ".h", ".pxd", ".pyx")):
        source, text = path.relative_to(kernels).as_posix(), path.read_text()
        for match in _TARGETS.finditer(text):
            for target in (part.strip() for part in match[1].split(",")):
                for field, owners in OWNERS.items():
                    if re.search(f"{field}$", target) and source not in owners and target not in _TRACKERS:
                        line = text.count("\n", 0, match.start()) + 1
                        yield f"_kernels/{source}:{line}: only its owner may write {target}"


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]) if sys.argv[1:] else PACKAGE)) or None)
