"""Run benchmarks one at a time, and print their figures or write them into the manual.

A section that lacks its outside data or its peer packages is skipped.
"""

import argparse
import importlib
import importlib.metadata
import re
from pathlib import Path
from types import ModuleType

from benchmarks.harness import hardware

SECTIONS = [
    "startup",
    "catalogue",
    "i3322",
    "key_rate",
    "networks",
    "nctssos",
    "sparse",
    "symmetry",
    "ground_states",
    "effort",
    "records",
    "sizes",
    "commutative",
    "precision",
    "planted",
    "large",
]

# What the sections' `NEEDS` stand for. The repository holds none of them.
OUTSIDE_DATA = {
    "catalogue": ("FILE", "the JSON file of Bell inequalities"),
    "quartics": ("FOLDER", "the folder of random quartics"),
    "gmp": ("PYTHON", "the Python of an environment with sdpa-multiprecision"),
}


def main() -> None:
    arguments = parse_arguments()
    has_measured = False
    for name in arguments.sections or SECTIONS:
        module = importlib.import_module(f"benchmarks.{name}")
        missing = missing_requirements(module, arguments)
        if missing:
            print(f"Skipped {name}: it needs {' and '.join(missing)}.", flush=True)
            continue
        paths = [getattr(arguments, option) for option in getattr(module, "NEEDS", ())]
        lines = []
        for line in module.run(*paths):
            print(line, flush=True)
            lines.append(line)
        has_measured = True
        if arguments.write:
            replace_section(arguments.write, name, "\n".join(lines))
    if has_measured:
        print(hardware())
        if arguments.write:
            replace_section(arguments.write, "hardware", hardware())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    for option, (placeholder, meaning) in OUTSIDE_DATA.items():
        parser.add_argument(f"--{option}", type=Path, metavar=placeholder, help=meaning)
    parser.add_argument("--write", type=Path, help="the page whose marked sections to replace")
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}; choose from {', '.join(SECTIONS)}")
    for option in [*OUTSIDE_DATA, "write"]:
        path = getattr(arguments, option)
        if path is not None and not path.exists():
            parser.error(f"--{option} names {path}, which does not exist")
    return arguments


def missing_requirements(section: ModuleType, arguments: argparse.Namespace) -> list[str]:
    """The outside data and the peer packages that a section lacks, each with how to give it."""
    missing = []
    for option in getattr(section, "NEEDS", ()):
        if getattr(arguments, option) is None:
            placeholder, meaning = OUTSIDE_DATA[option]
            missing.append(f"{meaning} (give --{option} {placeholder}; see docs/benchmarks.md)")
    peers = [peer for peer in getattr(section, "PEERS", ()) if not is_installed(peer)]
    if peers:
        missing.append(f'{", ".join(peers)} (pip install -e ".[peers]")')
    return missing


def is_installed(package: str) -> bool:
    return bool(list(importlib.metadata.distributions(name=package)))


def replace_section(page: Path, name: str, text: str) -> None:
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    new, count = marked.subn(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text(encoding="utf-8"))
    if not count:
        raise SystemExit(f"{page} has no section marked <!-- {name} -->")
    page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
