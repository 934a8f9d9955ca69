"""A Griffe extension that shows the public names in the reference as `help` shows them.

Docstrings are plain text, and become Markdown here. Signatures are those of the running code,
which has the shared options by name.
"""

import importlib
import inspect
import re
import textwrap
import typing
from pathlib import Path

import griffe

OVERVIEW = Path(__file__).parents[1] / "api.md"
SECTION_TITLES = {"Args:": "Arguments", "Attributes:": "Attributes"}
OPTIONS_NOTE = (
    "[`Problem.relax`][ncpop.Problem.relax] and [`Relaxation.solve`][ncpop.Relaxation.solve] "
    "explain the shared options."
)


class PublicInterface(griffe.Extension):
    def on_package(self, *, pkg, **_):
        overview = OVERVIEW.read_text(encoding="utf-8")
        modules = [*map(importlib.import_module, re.findall(r"^## (ncpop\S*)$", overview, re.M))]
        # The overview marks a class with † if its constructor is private.
        constructible = set(re.findall(r"^\| `(\w+)` \|", overview, re.M))
        self.public = {name: getattr(m, name) for m in modules for name in m.__all__}
        for module in modules:
            parsed = pkg.modules_collection[module.__name__]
            convert_docstring(parsed)
            for name in module.__all__:
                item = parsed[name].final_target if parsed[name].is_alias else parsed[name]
                self.prepare(item, getattr(module, name))
                if item.is_class:
                    self.prepare_members(item, getattr(module, name), name in constructible)

    def prepare_members(self, parsed, running, is_constructible):
        for name, member in list(parsed.members.items()):
            if name == "__init__" and is_constructible:
                self.prepare(member, running.__init__)
            elif name.startswith("_") or member.is_alias or not member.docstring:
                parsed.del_member(name)
            else:
                self.prepare(member, inspect.getattr_static(running, name))

    def prepare(self, parsed, running):
        convert_docstring(parsed)
        if isinstance(running, property):
            parsed.annotation = self.type_names(running.fget).get("return")
        elif parsed.is_function:
            function = getattr(running, "__func__", running)  # that of a class method
            if "options" in parsed.parameters:
                text, fence, examples = parsed.docstring.value.partition("```pycon")
                parsed.docstring.value = f"{text}\n\n{OPTIONS_NOTE}\n\n{fence}{examples}"
            types = self.type_names(function)
            parameters = inspect.signature(function).parameters.values()
            parsed.parameters = griffe.Parameters(*(described(p, types) for p in parameters))
            parsed.returns = types.get("return")

    def type_names(self, function):
        """The annotations with aliases written out, but for `Any` and those of private types."""
        parameters = inspect.signature(function).parameters.values()
        hints = {p.name: p.annotation for p in parameters if p.annotation is not p.empty}
        hints |= typing.get_type_hints(function, localns=self.public)
        names = {}
        for name, hint in hints.items():
            text = "None" if hint is type(None) else inspect.formatannotation(hint)
            own_types = re.findall(r"ncpop[\w.]*\.(\w+)", text)
            if hint is not typing.Any and set(own_types) <= set(self.public):
                names[name] = re.sub(r"(\w+\.)+(?=\w)", "", text)
        return names


def described(parameter, types):
    return griffe.Parameter(
        parameter.name,
        annotation=types.get(parameter.name),
        kind=griffe.ParameterKind(parameter.kind.description),
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )


def convert_docstring(parsed):
    if parsed.docstring:
        paragraphs = re.split(r"\n\n+", parsed.docstring.value)
        parsed.docstring.value = "\n\n".join(map(as_markdown, paragraphs))


def as_markdown(paragraph):
    first_line, _, body = paragraph.partition("\n")
    if first_line.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if first_line.startswith("    "):  # a displayed formula, or a file's layout
        return f"```text\n{textwrap.dedent(paragraph)}\n```"
    if first_line not in SECTION_TITLES:
        return escaped(paragraph)
    parts = [f"**{SECTION_TITLES[first_line]}**"]
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(body)):
        names, _, meaning = entry.partition(":")
        term = ", ".join(f"`{name}`" for name in names.split(", "))
        parts.append(f"{term}\n:   {escaped(' '.join(meaning.split()))}")
    return "\n\n".join(parts)


def escaped(text):
    """Outside code, an adjoint's * or an index's _ or [ is no markup."""
    pieces = re.split(r"(`[^`]*`)", text)
    for k in range(0, len(pieces), 2):
        pieces[k] = re.sub(r"[\\*_\[\]]", r"\\\g<0>", pieces[k]).replace("<", "&lt;")
    return "".join(pieces)
