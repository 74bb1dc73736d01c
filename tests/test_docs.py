"""The code in the docs and the short examples runs, and the docs' links lead somewhere."""

import os
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import tailjax
from tailjax.cli.main import main
from tailjax.cli.parser import build

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "examples/README.md"]
pytestmark = [
    pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning"),
    pytest.mark.usefixtures("as_a_reader"),
]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
EXHAUSTIVE, SLOW = "TAILJAX_EXHAUSTIVE" in os.environ, "slow to compile; run `nox -s docs`"
ALWAYS = ("README.md", "daily-report.md", "portfolios.md", "stress.md")


def blocks(page):
    """Each fenced block's language and text. One with no language has commands of tailjax."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@every_page
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """Commands are run in the README and the tutorials. Elsewhere they are only parsed."""
    if page.name not in ALWAYS and not EXHAUSTIVE:
        pytest.skip(SLOW)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    is_lesson, known = page.parent.name == "tutorials" or page.parent == ROOT, {"__name__": "docs"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), known)
        elif language == "output":
            assert text.split()
            assert " ".join(text.split()) in " ".join(capsys.readouterr().out.split())
        for line in text.replace("\\\n", " ").splitlines() if not language else ():
            program, *arguments = shlex.split(line, comments=True) or [""]
            if is_lesson:
                assert (program, main(arguments)) == ("tailjax", 0)
            elif program == "tailjax":
                build().parse_args(arguments)


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_index_has_every_example():
    text = (ROOT / "examples/README.md").read_text("utf-8")
    assert [x.name for x in ROOT.glob("examples/*.py") if f"({x.name})" not in text] == []


def test_the_reference_has_every_status_and_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    names = [status.name.lower() for status in tailjax.Status] + tailjax.__all__
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.skipif(not EXHAUSTIVE, reason=SLOW)
@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("least_risk_portfolio", lambda x: x["history"][-1] < 1.01 * x["best"].risk["ES"].item()),
        ("tail_index_with_covariate", lambda x: abs(x["params"]["slope"] - 0.4) < 0.08),
        (
            "hedge_under_a_limit",
            lambda x: (
                x["cost"](x["trained"], x["forecaster"], x["later"])
                < 0.9 * x["cost"](x["no_hedge"], x["forecaster"], x["later"])
            ),
        ),
        ("acer_clusters", lambda x: (x["table"]["return_level"] > x["table"]["VaR"]).all()),
        ("caviar_with_regressor", lambda x: x["fit"].status == 0 and x["errors"].min() > 0),
        ("neural_quantile", lambda x: x["history"][-1] < 0.95 * x["history"][0]),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_examples(name, holds):
    assert holds(runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
