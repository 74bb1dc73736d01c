"""The code in the docs and the short examples runs, and the docs' links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import tailjax
from tailjax.cli.parser import build

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "examples/README.md"]
pytestmark = [
    pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning"),
    pytest.mark.usefixtures("as_a_reader"),
]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [code for tag, code in found if tag == language]


@every_page
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), {"__name__": "docs"})
    printed = capsys.readouterr().out.split()
    for shown in blocks(page, "output"):
        assert " ".join(shown.split()) in " ".join(printed)
    for line in "".join(blocks(page, "")).splitlines():
        if line.startswith("tailjax "):
            build().parse_args(line.partition("#")[0].split()[1:])


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_reference_has_every_status_and_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    names = [status.name.lower() for status in tailjax.Status] + tailjax.__all__
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("least_risk_portfolio", lambda x: x["history"][-1] < 1.01 * x["best"].risk["ES"].item()),
        ("tail_index_with_covariate", lambda x: abs(x["params"]["slope"] - 0.4) < 0.08),
        ("inside_jit_and_scan", lambda x: 0.005 < (x["profits"] < -x["BUDGET"]).mean() < 0.015),
        ("acer_clusters", lambda x: (x["table"]["return_level"] > x["table"]["VaR"]).all()),
        ("caviar_with_regressor", lambda x: x["fit"].status == 0 and x["errors"].min() > 0),
        ("neural_quantile", lambda x: x["history"][-1] < 0.95 * x["history"][0]),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_examples(name, holds):
    assert holds(runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
