"""`nox` lints, type-checks and tests. The other sessions are long, and run only when named."""

import shutil
from pathlib import Path

import nox

nox.options.sessions = ["check"]
nox.options.reuse_existing_virtualenvs = True
PROJECT = nox.project.load_toml("pyproject.toml")


def install(session, *groups):
    session.install("-e", ".[all]", *nox.project.dependency_groups(PROJECT, *groups))


@nox.session
def check(session):
    """Run ruff, mypy and the tests."""
    install(session, "lint", "test")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("pytest", "-n", "auto", "--dist", "loadfile", *session.posargs)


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
