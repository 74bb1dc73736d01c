"""Finds the diagnostic codes in the package's source."""

import ast
import re
from functools import cache
from pathlib import Path

import tailjax

FUNCTIONS = {"warn", "note", "about", "Diagnostic"}  # whose first argument is a code
READERS_METHODS = {"note", "doubt"}  # whose second argument is one


def code_arguments(module):
    """The expressions that a module gives as a code, and its defaults for one."""
    for node in ast.walk(module):
        if isinstance(node, ast.Call):
            if getattr(node.func, "attr", None) in READERS_METHODS:
                yield from node.args[1:2]
            elif {getattr(x, "id", None) for x in alternatives(node.func)} & FUNCTIONS:
                yield from node.args[:1]
            else:
                continue
            yield from (x.value for x in node.keywords if x.arg == "code")
        elif isinstance(node, ast.arguments):
            defaults = zip(reversed(node.args), reversed(node.defaults), strict=False)
            yield from (default for name, default in defaults if name.arg == "code")


def alternatives(node):
    """Both branches of a conditional expression, or else the expression itself."""
    if isinstance(node, ast.IfExp):
        return [*alternatives(node.body), *alternatives(node.orelse)]
    return [node]


def assigned(name, module):
    """The expressions that a module assigns to a name."""
    for node in ast.walk(module):
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", None) == name:
            yield node.value


def looped_over(name, module):
    """The values of a name that comes first in a loop over a list of tuples, which has a name."""
    for node in ast.walk(module):
        if isinstance(node, ast.For | ast.comprehension) and isinstance(node.iter, ast.Name):
            first = getattr(node.target, "elts", [None])[0]
            if getattr(first, "id", None) == name:
                for rows in assigned(node.iter.id, module):
                    yield from (row.elts[0] for row in getattr(rows, "elts", []))


def strings(expression, module, modules):
    """The strings that an expression may be. A constant in capitals may be of any module."""
    for node in alternatives(expression):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Name):
            for home in modules if node.id.isupper() else [module]:
                for value in (*assigned(node.id, home), *looped_over(node.id, home)):
                    yield from strings(value, home, modules)


@cache
def diagnostic_codes():
    sources = [path.read_text("utf-8") for path in Path(tailjax.__file__).parent.rglob("*.py")]
    names = FUNCTIONS | READERS_METHODS
    modules = [ast.parse(x) for x in sources if re.search(rf"\b({'|'.join(names)})[()]", x)]
    return {
        text
        for module in modules
        for argument in code_arguments(module)
        for text in strings(argument, module, modules)
        if re.fullmatch("[a-z0-9_]+", text)
    }
