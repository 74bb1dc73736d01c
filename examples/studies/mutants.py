"""How many small, seeded faults in the core and in the valuation their nearest tests catch.

Each is put into a scratch copy. A mutant that survives may change nothing, so read it before adding
a test. The arguments are a seed, and then the numbers of the mutants to run, by default all.
"""

import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
# The source, how many mutants to draw from it, and its nearest tests.
PARTS = [
    ("valuation/*.py", 14, "valuation portfolio/test_fund.py"),
    ("tails/gpd/*.py", 4, "tails/test_gpd.py tails/test_gpd_limits.py"),
    ("tails/hill/*.py", 4, "tails/test_hill.py tails/test_reduced_bias.py"),
    ("tails/ppd/distribution.py", 2, "tails/test_ppd.py"),
    ("dynamic/garch.py", 3, "verbs/test_baselines.py"),
    ("dynamic/evt.py", 2, "dynamic/test_evt.py"),
    ("evaluation/*.py", 8, "evaluation"),
    ("numerics/solvers/[ilnps]*.py", 3, "numerics"),
]
SWAPS = {ast.Add: ast.Sub, ast.Mult: ast.Div, ast.Lt: ast.GtE, ast.Gt: ast.LtE}
SWAPS |= {ast.BitAnd: ast.BitOr}
SWAPS |= {new: old for old, new in SWAPS.items()}
NAMES = {"minimum": "maximum", "maximum": "minimum", "log1p": "log", "expm1": "exp"}


def mutated(node):
    """The source of the expression with one fault, or None if it has no place for one."""
    text = ast.unparse(node)
    match new := ast.parse(text, mode="eval").body:
        case ast.BinOp(op=op) if type(op) in SWAPS:
            new.op = SWAPS[type(op)]()
        case ast.Compare(ops=[op]) if type(op) in SWAPS:
            new.ops = [SWAPS[type(op)]()]
        case ast.UnaryOp(op=ast.USub(), operand=operand) if not isinstance(operand, ast.Constant):
            new = operand
        case ast.Attribute(attr=name) if name in NAMES:
            new.attr = NAMES[name]
        case _:
            return None
    return ast.unparse(new)


def mutants(path):
    """Those of the functions' bodies, without their annotations."""
    functions = [x for x in ast.walk(ast.parse(path.read_bytes())) if type(x) is ast.FunctionDef]
    nodes = dict.fromkeys(y for x in functions for line in x.body for y in ast.walk(line))
    for node in nodes:
        kinds = ast.BinOp, ast.Compare, ast.UnaryOp, ast.Attribute
        if isinstance(node, kinds) and "None" not in ast.unparse(node) and (new := mutated(node)):
            yield path, node, new


def with_mutant(source, node, new):
    lines = source.splitlines(keepends=True)
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    return before + f"({new})".encode() + after


def passes(folder, tests):
    command = [sys.executable, "-B", "-m", "pytest", "-xq", *(f"tests/{x}" for x in tests.split())]
    settings = {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")} | os.environ
    settings |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0", "PYTHONPATH": str(folder)}
    try:
        done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, timeout=600)
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def main(folder, seed=0, *wanted):
    for name in ("tailjax", "tests", "examples"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    drawn, caught, sound = [], [], set()
    for pattern, count, tests in PARTS:
        found = [x for path in sorted((folder / "tailjax").glob(pattern)) for x in mutants(path)]
        drawn += [(*x, tests) for x in random.Random(f"{seed} {pattern}").sample(found, count)]
    for number in wanted or range(len(drawn)):
        path, node, new, tests = drawn[number]
        if tests not in sound and not passes(folder, tests):
            sys.exit(f"{tests} fail without any mutant.")
        sound.add(tests)
        path.write_bytes(with_mutant(source := path.read_bytes(), node, new))
        caught.append(not passes(folder, tests))
        path.write_bytes(source)
        place = f"{path.relative_to(folder)}:{node.lineno}"
        verdict = "caught" if caught[-1] else "MISSED"
        print(f"{number:2} {verdict} {place}: {ast.unparse(node)} -> {new}", flush=True)
    print(f"The tests caught {sum(caught)} of {len(caught)}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *map(int, sys.argv[1:]))
