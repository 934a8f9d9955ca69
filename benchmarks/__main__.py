"""Run benchmarks one at a time, and print their figures or write them into the manual."""

import argparse
import importlib
import importlib.metadata
import re
from pathlib import Path

from benchmarks.harness import hardware

SECTIONS = [
    "startup",
    "catalogue",
    "i3322",
    "nctssos",
    "sparse",
    "symmetry",
    "ground_states",
    "commutative",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--catalogue", type=Path, help="the JSON file of Bell inequalities")
    parser.add_argument("--quartics", type=Path, help="the folder of random quartics")
    parser.add_argument("--write", type=Path, help="the page whose marked sections to replace")
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}; choose from {', '.join(SECTIONS)}")
    modules = {
        n: importlib.import_module(f"benchmarks.{n}") for n in arguments.sections or SECTIONS
    }
    for name, module in modules.items():
        for option in getattr(module, "NEEDS", ()):
            if getattr(arguments, option) is None:
                parser.error(f"the section {name} needs --{option}")
        for peer in getattr(module, "PEERS", ()):
            if not list(importlib.metadata.distributions(name=peer)):
                parser.error(f'the section {name} needs {peer}: pip install -e ".[peers]"')
    for name, module in modules.items():
        lines = []
        for line in module.run(*(getattr(arguments, o) for o in getattr(module, "NEEDS", ()))):
            print(line, flush=True)
            lines.append(line)
        if arguments.write:
            replace_section(arguments.write, name, "\n".join(lines))
    print(hardware())
    if arguments.write:
        replace_section(arguments.write, "hardware", hardware())


def replace_section(page: Path, name: str, text: str) -> None:
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    new, count = marked.subn(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text(encoding="utf-8"))
    if not count:
        raise SystemExit(f"{page} has no section marked <!-- {name} -->")
    page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
