import ast
import subprocess
import sys
from pathlib import Path

import pytest

import tailjax

PACKAGE = Path(tailjax.__file__).parent
LAYERS = [
    ["numerics"],
    ["tails", "dynamic", "evaluation"],
    ["valuation", "scenarios"],
    ["pretrained"],
    ["files"],
    ["market"],
    ["portfolio"],
    ["engine"],
    ["verbs"],
    ["store"],
    ["cli", "report"],
]
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "name", sorted(str(x.relative_to(PACKAGE)) for x in PACKAGE.glob("*/**/*.py"))
)
def test_imports_point_down_the_layers(name):
    path, level, modules = PACKAGE / name, LEVEL[Path(name).parts[0]], []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
    for top, second, *_ in (f"{module}.".split(".") for module in modules):
        assert top != "scipy"
        assert level > 2 or top not in ("numpy", "pandas", "os", "pathlib")
        if top == "tailjax" and second != "errors" and not second.startswith("_"):
            assert LEVEL[second or "verbs"] <= level  # a bare `import tailjax` gives the verbs


def test_importing_changes_no_setting_and_starts_no_backend():
    python(
        "import jax, jax._src.xla_bridge as bridge\n"
        "before = dict(jax.config.values)\n"
        "from tailjax import *\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert not bridge.backends_are_initialized()\n"
        "table = estimate([float(i) for i in range(100)], 0.1, 'historical', kind='losses')\n"
        "assert table.VaR[0] == 89.1 and not jax.config.jax_enable_x64\n"
    )


def test_help_loads_neither_jax_nor_pandas():
    out = python(
        "import sys\n"
        "from tailjax.cli.main import main\n"
        "try: main(['--help'])\n"
        "except SystemExit: assert not {'jax', 'pandas'} & set(sys.modules)\n"
    )
    assert "demo" in out


def test_a_type_checker_accepts_a_users_program_and_rejects_a_misspelt_choice(tmp_path):
    (program := tmp_path / "program.py").write_text(
        "import pandas as pd\n"
        "import tailjax\n"
        "frame = pd.DataFrame()\n"
        "held = tailjax.Portfolio('holdings.csv', currency='EUR')\n"
        "tailjax.forecast(tailjax.Market(frame), portfolio=held, train='2020-01-01').next\n"
        "tailjax.estimate(frame, [0.01], ['gpd', tailjax.hill.fit], weights={'A': 1.0})\n"
        "tailjax.forecast(frame, kind='price')\n"
    )
    command = [sys.executable, "-m", "mypy", str(program)]
    done = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True, check=False)
    (error,) = [x for x in done.stdout.splitlines() if "error:" in x]
    assert 'program.py:7: error: Argument "kind"' in error
