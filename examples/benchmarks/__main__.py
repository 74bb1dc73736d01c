"""Run every benchmark, or those named: python -m examples.benchmarks gpd caviar."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

import jax

NAMES = sorted(
    {path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"against", "common"}
)

if __name__ == "__main__":
    os.environ["TAILJAX_NO_CACHE"] = "1"  # or an earlier run would hide the time to compile
    print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores")
    if sys.argv[1:2] in (["against"], ["tricks"]):  # these take the other words as arguments
        sys.exit(not import_module(f"examples.benchmarks.{sys.argv[1]}").main(*sys.argv[2:]))
    met = [import_module(f"examples.benchmarks.{name}").main() for name in sys.argv[1:] or NAMES]
    sys.exit(0 if all(met) else "A target was missed.")
