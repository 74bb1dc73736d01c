"""How many small, seeded faults in the package the tests that bear on them catch.

Each is put into a scratch copy. A mutant that survives may change nothing, so read it before adding
a test. A small run is `python -m examples.studies.mutants portfolio verbs/funds --count 4`.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from fnmatch import fnmatchcase
from functools import cache
from itertools import chain, zip_longest
from pathlib import Path

ROOT = Path(__file__).parents[2]
TWIN = "verbs/test_twin.py"
# Patterns of source files, and the tests that bear on them, the likeliest to fail first. A file
# gets the tests of the first pattern that it matches. One that matches none gets no mutants.
TESTS = {
    "numerics/solvers/[ilnps]*": "numerics",
    "tails/gpd/*": "tails/test_gpd.py tails/test_gpd_limits.py",
    "tails/hill/*": "tails/test_hill.py tails/test_reduced_bias.py",
    "tails/ppd/distribution.py": "tails/test_ppd.py",
    "dynamic/garch.py": "verbs/test_baselines.py",
    "dynamic/evt.py": "dynamic/test_evt.py",
    "evaluation/*": "evaluation",
    "valuation/*": f"valuation {TWIN} portfolio/test_fund.py",
    "market/bars.py": "verbs/test_bars.py",
    "market/cycle.py": "verbs/test_bars.py dynamic/test_pooled_inputs.py",
    "market/stock_index.py": "verbs/test_bars.py dynamic/test_pooled_inputs.py",
    "market/proxy.py": "portfolio/test_proxy.py",
    "market/regressors.py": "verbs/test_forecast.py test_diagnostics.py",
    "market/alignment.py": "verbs/test_backtest.py verbs/test_compare.py",
    "market/currencies.py": f"{TWIN} portfolio/test_fund.py",
    "market/checks/units.py": "portfolio/test_units.py",
    "market/checks/*": "files/test_screening.py files/test_filling.py test_diagnostics.py",
    "market/*": f"portfolio/test_losses.py portfolio/test_bad_input.py {TWIN} test_diagnostics.py",
    "portfolio/reading/*": "portfolio/test_reading.py portfolio/test_statements.py",
    "portfolio/*reconciling.py": "portfolio/test_statements.py",
    "portfolio/coverage.py": "portfolio/test_spoiled_books.py portfolio/test_proxy.py",
    "portfolio/scenarios/*": f"{TWIN} verbs/test_daily_run.py",
    "portfolio/*": f"{TWIN} portfolio/test_fund.py portfolio/test_traded_books.py",
    "verbs/own_methods.py": "verbs/test_own_methods.py",
    "verbs/backtests/compare*": "verbs/test_compare.py",
    "verbs/backtests/*": "verbs/test_backtest.py verbs/test_daily_run.py",
    "verbs/contributions/*": f"verbs/test_contributions.py {TWIN} scenarios/test_joint.py",
    "verbs/estimates/*": "verbs/test_estimate.py verbs/test_return_levels.py",
    "verbs/forecasts/joint*": "scenarios/test_joint.py",
    "verbs/forecasts/pooled*": "verbs/test_bars.py",
    "verbs/forecasts/*": f"verbs/test_forecast.py verbs/test_holding_periods.py {TWIN}",
    "verbs/funds/*": f"{TWIN} verbs/test_daily_run.py scenarios/test_joint.py",
    "verbs/*": "verbs/test_estimate.py verbs/test_forecast.py",
}
FOLDERS = list(dict.fromkeys(pattern.partition("/")[0] for pattern in TESTS))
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


def tests_of(path, package):
    """The test files that bear on a source file, from `TESTS`."""
    name = path.relative_to(package).as_posix()
    return next((x.split() for pattern, x in TESTS.items() if fnmatchcase(name, pattern)), [])


def drawn(package, folders, count, seed):
    """`count` mutants, from each folder in turn. A larger count begins with the same ones."""
    each_folders = []
    for folder in folders:
        paths = [x for x in sorted((package / folder).rglob("*.py")) if tests_of(x, package)]
        if not paths:
            sys.exit(f"No tests are listed for {folder}. Choose from {', '.join(FOLDERS)}.")
        possible = [mutant for path in paths for mutant in mutants(path)]
        random.Random(f"{seed} {folder}").shuffle(possible)
        each_folders.append(possible)
    return [x for x in chain(*zip_longest(*each_folders)) if x][:count]


def passes(copy, tests):
    """Whether a file or folder of tests passes in the copy. It stops at the first failure."""
    command = [sys.executable, "-B", "-m", "pytest", "-xq", f"tests/{tests}"]
    settings = {"JAX_COMPILATION_CACHE_DIR": str(copy / "cache")} | os.environ
    settings |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0", "PYTHONPATH": str(copy)}
    try:
        done = subprocess.run(command, cwd=copy, env=settings, capture_output=True, timeout=600)
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


@cache
def require_sound(copy, tests):
    if not passes(copy, tests):
        sys.exit(f"tests/{tests} fails without any mutant.")


def catcher(copy, path, node, new):
    """The first test file that fails with the mutant and passes without it, or None."""
    source = path.read_bytes()
    path.write_bytes(with_mutant(source, node, new))
    failed = next((x for x in tests_of(path, copy / "tailjax") if not passes(copy, x)), None)
    path.write_bytes(source)
    if failed:
        require_sound(copy, failed)
    return failed


def main(copy, options):
    for name in ("tailjax", "tests", "examples"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    chosen = drawn(copy / "tailjax", options.folders, options.count, options.seed)
    catchers = []
    for number in options.only or range(len(chosen)):
        path, node, new = chosen[number]
        catchers.append(catcher(copy, path, node, new))
        place = f"{path.relative_to(copy)}:{node.lineno}"
        verdict = f"caught by {catchers[-1]}" if catchers[-1] else "MISSED"
        print(f"{number:2} {place}: {ast.unparse(node)} -> {new}: {verdict}", flush=True)
    print(f"The tests caught {sum(map(bool, catchers))} of {len(catchers)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", default=FOLDERS, help="under tailjax/")
    parser.add_argument("--count", type=int, default=40, help="of mutants, over all the folders")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the mutants to run")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args())
