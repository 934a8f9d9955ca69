"""A MkDocs hook that makes a reference page for each module that has a section in api.md.

A page holds every name in the module's `__all__`, and the tables of api.md link to them.
"""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

OVERVIEW = Path(__file__).parents[1] / "api.md"
MODULE_HEADING = re.compile(r"^## (ncpop\S*)$", re.MULTILINE)


def on_files(files, config):
    for name in MODULE_HEADING.findall(OVERVIEW.read_text(encoding="utf-8")):
        files.append(File.generated(config, f"reference/{name}.md", content=reference(name)))
    return files


def reference(module_name):
    module = importlib.import_module(module_name)
    classes = [name for name in module.__all__ if inspect.isclass(getattr(module, name))]
    functions = [name for name in module.__all__ if name not in classes]
    as_title = "{members: false, heading_level: 1, show_root_full_path: true}"
    parts = [f"::: {module_name}\n    options: {as_title}"]
    for heading, names in ("Functions", functions), ("Classes", classes):
        if names:
            parts.append(f"## {heading}")
            parts.extend(f"::: {module_name}.{name}" for name in names)
    return "\n\n".join(parts)


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri != "api.md":
        return markdown
    lines, module_name = [], None
    for line in markdown.splitlines():
        if heading := MODULE_HEADING.match(line):
            module_name = heading[1]
        elif line.startswith("| `"):
            names, rest = line.split(" | ", 1)
            names = re.sub(r"`(\w+)`", rf"[`\1`][{module_name}.\1]", names)
            line = f"{names} | {rest}"
        lines.append(line)
    return "\n".join(lines)
