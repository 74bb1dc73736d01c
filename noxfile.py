"""`nox` lints, type-checks and tests. The other sessions are long, and run only when named."""

import shutil
from itertools import chain
from pathlib import Path

import nox

nox.options.sessions = ["check"]
nox.options.reuse_existing_virtualenvs = True
PROJECT = nox.project.load_toml("pyproject.toml")
PYTEST = ("pytest", "-n", "auto", "--dist", "loadfile")


def install(session, *groups):
    session.install("-e", ".[all]", *nox.project.dependency_groups(PROJECT, *groups))


@nox.session
def check(session):
    """Run ruff, mypy and the tests. Those of the report in a browser need Chromium on the PATH."""
    install(session, "lint", "test")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("python", "-m", "compileall", "-q", "tailjax")  # for the processes that tests start
    session.run(*PYTEST, *session.posargs)


@nox.session(python="3.11")
def bench(session):
    """Time each method against its peer. Name some after `--` to run only those."""
    install(session, "bench")
    session.run("python", "-m", "examples.benchmarks", *session.posargs)


@nox.session(reuse_venv=False)
def package(session):
    """Run the demo outside the checkout: from a built wheel, then from the last commit."""
    root, scratch = Path.cwd(), Path(session.create_tmp()).resolve()
    shutil.rmtree(scratch / "dist", ignore_errors=True)
    session.run("python", "-m", "pip", "wheel", "-q", "--no-deps", "-w", scratch / "dist", ".")
    session.chdir(scratch)
    for source in (*scratch.glob("dist/*.whl"), f"git+{root.as_uri()}"):
        session.install(str(source))
        session.run("tailjax", "demo")
        session.run("python", "-m", "pip", "uninstall", "-qy", "tailjax")


@nox.session(python=["3.11", "3.13"], reuse_venv=False)
def tests(session):
    """Run the tests with the newest JAX that each Python has."""
    install(session, "test")
    session.run(*PYTEST, *session.posargs)


@nox.session(python="3.11", reuse_venv=False)
def oldest(session):
    """Run the tests with every dependency at its lower bound."""
    project = PROJECT["project"]
    wanted = [*project["dependencies"], *chain(*project["optional-dependencies"].values())]
    pins = [x.split(",")[0].replace(">=", "==") for x in wanted if ">=" in x]
    session.install("-e", ".", *pins, *nox.project.dependency_groups(PROJECT, "test"))
    session.run(*PYTEST, *session.posargs)


def run_each(session, folder):
    install(session, "bench")
    for name in session.posargs or sorted(x.stem for x in Path("examples", folder).glob("*.py")):
        session.run("python", "-m", f"examples.{folder}.{name}")


@nox.session
def exhaustive(session):
    """Run every method under every JAX transformation, more random funds, and all slow tests."""
    install(session, "test")
    tests = (
        "test_transformations.py",
        "test_examples.py",
        "dynamic/test_caviar_models.py",
        "dynamic/test_caviar_joint.py",
        "dynamic/test_pooled_training.py",
        "dynamic/test_streaming.py",
        "verbs/test_lone_series.py",
        "verbs/test_method.py",
        "verbs/test_return_levels.py",
        "verbs/test_twin.py",
        "tails/test_contract.py",
        "tails/test_layers.py",
        "tails/test_ppd.py",
        "numerics",
    )
    settings = {"TAILJAX_EXHAUSTIVE": "1", "JAX_NUM_CPU_DEVICES": "2"}
    session.run(*PYTEST, *(f"tests/{x}" for x in tests), *session.posargs, env=settings)
    slow = [f"tests/{x}" for x in Path("tests/slow.txt").read_text("utf-8").splitlines()[1:]]
    session.run(*PYTEST, *slow, env={"TAILJAX_EXHAUSTIVE": "1"})


@nox.session
def docs(session):
    """Build the site in build/site, and run the docs' code against the installed package."""
    session.install(".[all]", *nox.project.dependency_groups(PROJECT, "docs", "test"))
    session.run("sphinx-build", "-q", "-E", "-W", "-c", "docs", ".", "build/site")
    tests = "tests/test_docs.py", "tests/test_docstrings.py"
    session.run(
        "pytest", "-n", "auto", "-o", "pythonpath=", *tests, env={"TAILJAX_EXHAUSTIVE": "1"}
    )


@nox.session
def train(session):
    """Train the pooled forecaster's shipped weights anew, on the reference panel."""
    install(session, "bench")
    session.run("python", "-m", "examples.training.pooled", *session.posargs)
    session.run("python", "-m", "examples.training.bars")


@nox.session
def papers(session):
    """Rerun the papers' tables, ours beside theirs."""
    run_each(session, "papers")


@nox.session
def studies(session):
    """Run the simulations behind the docs' figures of accuracy."""
    run_each(session, "studies")
