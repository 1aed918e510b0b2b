"""What MkDocs needs to make a site of pages that are written to be read in a clone."""

import importlib
import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parent.parent
PUBLIC = ("msm_mesa", "msm_mesa.plots", "msm_mesa.lab", "msm_mesa.app")
LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#]+")


def on_files(files, config):
    """The README is the home page, and each linked file outside `docs/` gets a page of its own."""
    pages = {page.src_uri: page.content_string for page in files.documentation_pages()}
    pages["api.md"] += _reference()
    pages["index.md"] = LINK.sub(r"../\g<0>", (ROOT / "README.md").read_text(encoding="utf-8"))

    def on_site(link):
        name = link[0].removeprefix("../")
        if name == link[0] or name.startswith("docs/") or not (ROOT / name).is_file():
            return name.removeprefix("docs/")
        if name == "README.md":
            return "index.md"
        code = (ROOT / name).read_text(encoding="utf-8")
        language = "python" if name.endswith(".py") else "text"
        pages[f"source/{name}.md"] = f"# `{name}`\n\n````{language}\n{code}````\n"
        return f"source/{name}.md"

    for name, text in list(pages.items()):
        pages[name] = LINK.sub(on_site, text)
    for name, text in pages.items():
        if written := files.get_file_from_path(name):
            files.remove(written)
        files.append(File.generated(config, name, content=text))


def _reference():
    lines = []
    for module in PUBLIC:
        names = sorted(importlib.import_module(module).__all__, key=str.lower)
        lines += [f"## {module}", *(f"::: {module}.{name}" for name in names if name[0] != "_")]
    return "\n" + "\n\n".join(lines)


class AsAtRunTime(griffe.Extension):
    """Two decorators spell out a function's keywords, so its source alone does not show them."""

    def on_object(self, *, obj, **_):
        decorators = {str(each.value).partition("(")[0] for each in getattr(obj, "decorators", ())}
        if decorators & {"takes_parameters", "takes_options"} or obj.name == "Parameters":
            live = griffe.dynamic_import(obj.path)
            obj.docstring = griffe.Docstring(inspect.getdoc(live), parent=obj)
            function = obj.members["__init__"] if obj.is_class else obj
            signature = inspect.signature(live.__init__ if obj.is_class else live)
            function.parameters = griffe.Parameters(*_spelled_out(function.parameters, signature))
        if obj.docstring:  # the heading under which `>>>` is taken for code
            obj.docstring.value = re.sub("(?m)^Example:", "Examples:", obj.docstring.value)


def _spelled_out(written, signature):
    for name, each in signature.parameters.items():
        if name in written:
            yield written[name]
        else:
            yield griffe.Parameter(
                name,
                annotation=inspect.formatannotation(each.annotation),
                kind=griffe.ParameterKind.keyword_only,
                default=repr(each.default),
            )
