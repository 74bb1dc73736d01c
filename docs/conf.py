"""Sphinx's settings. `nox -s docs` builds the site from the repository's root."""

import inspect
from pathlib import Path

import tailjax

project, root_doc = "tailjax", "docs/index"
include_patterns = ["README.md", "docs/**", "examples/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "tailjax", False
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "description", "bysource"
autodoc_typehints_description_target, autodoc_preserve_defaults = "all", True
napoleon_use_ivar, napoleon_use_rtype = True, True
python_use_unqualified_type_names = True
default_role = "literal"


def write_reference(app):
    """A page for the package and one for each public module, from their docstrings."""
    folder = Path(__file__).with_name("api")
    folder.mkdir(exist_ok=True)
    modules = [x for name in tailjax.__all__ if inspect.ismodule(x := getattr(tailjax, name))]
    seen = []
    for module in [tailjax, *modules]:
        name, own = (
            module.__name__,
            [x for x in module.__all__ if getattr(module, x) not in modules],
        )
        lines = [name, "=" * len(name), "", f".. automodule:: {name}", "   :no-members:", ""]
        for member in own:
            is_class = inspect.isclass(value := getattr(module, member))
            lines += [f".. auto{'class' if is_class else 'function'}:: {member}"]
            lines += ["   :members:"] * is_class + ["   :no-index:"] * (value in seen) + [""]
            seen.append(value)
        (folder / f"{name}.rst").write_text("\n".join(lines), "utf-8")


def with_code_spans(app, what, name, value, options, lines):
    """Docstrings write |x| for a size and * for any, which reStructuredText takes for markup."""
    for i, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            parts = line.split("`")
            parts[::2] = [x.replace("|", r"\|").replace("*", r"\*") for x in parts[::2]]
            lines[i] = "`".join(parts)


def is_bare_field(app, what, name, value, skip, options):
    """A named tuple's field is listed already, with its class."""
    return skip or str(getattr(value, "__doc__", "")).startswith("Alias for field")


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("output", TextLexer)
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-skip-member", is_bare_field)
    app.connect("autodoc-process-docstring", with_code_spans, priority=100)
