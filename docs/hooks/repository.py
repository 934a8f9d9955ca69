"""A MkDocs hook that brings the README, the examples and the notebooks into the site.

Links are written for the repository. Here each is pointed at its target's place in the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]

# Code comes first, so that `f[0](x)` is passed over and not taken for a link.
CODE_OR_LINK = re.compile(r"```.*?```|`[^`]*`|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)


def on_files(files, config):
    for file in list(files):
        if file.src_uri.endswith(".map"):  # the theme's source maps, which no reader needs
            files.remove(file)
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for folder in sorted({script.parent for script in ROOT.glob("examples/*/*.py")}):
        files.append(File.generated(config, f"examples/{folder.name}.md", content=listing(folder)))
    for path in [*ROOT.glob("examples/*/*.py"), *ROOT.glob("notebooks/*.ipynb")]:
        place = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def listing(folder):
    """A page that shows each script of a folder."""
    parts = []
    for script in sorted(folder.glob("*.py")):
        place = script.relative_to(ROOT).as_posix()
        parts.append(f"## {script.name}")
        parts.append(f"[Download it]({folder.name}/{script.name}), or run `python {place}`.")
        parts.append(f"```python\n{script.read_text(encoding='utf-8')}```")
    return "\n\n".join(parts)


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri == "index.md":
        written_in = "."
    elif page.file.generated_by:
        return markdown
    else:
        written_in = posixpath.dirname(f"docs/{page.file.src_uri}")

    def redirected(match):
        if match["path"] is None:
            return match[0]
        target = place_in_site(posixpath.normpath(f"{written_in}/{match['path']}"))
        return "](" + posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return CODE_OR_LINK.sub(redirected, markdown)


def place_in_site(path):
    """Where the site holds a file or folder of the repository."""
    if path == "README.md":
        return "index.md"
    if path.startswith("examples/") and (ROOT / path).is_dir():
        return f"{path}.md"
    return path.removeprefix("docs/")
