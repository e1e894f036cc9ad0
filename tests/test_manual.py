"""The manual's commands and code run, and its links and tables are complete."""

import re
import subprocess
import sys

import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.scenario_keys import ScenarioKeys
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if RUNNABLE.search(p.read_text())], ids=lambda p: p.stem
)
@pytest.mark.slow
def test_a_pages_commands_and_code_run_in_order(page, tmp_path):
    (tmp_path / "gr-mmpw").symlink_to(ROOT / "gr-mmpw")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for kind, text in RUNNABLE.findall(page.read_text()):
        if kind == "toml":
            (tmp_path / text.split()[1]).write_text(text)
            continue
        program = ["bash", "-ec"] if kind == "sh" else [sys.executable, "-c"]
        done = subprocess.run(
            [*program, text], cwd=tmp_path, capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, text + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], anchor


@pytest.mark.parametrize("page", ["method", "architecture"])
def test_the_sources_that_a_page_names_exist(page):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    named = re.findall(r"(?:`(\w+)` in )?`(\w+/[\w/]+\.(?:py|cc))`", text)
    assert named
    for name, path in named:
        found = [base / path for base in (ROOT, ROOT / "python/mmpw") if (base / path).exists()]
        assert found and name in found[0].read_text(), (name, path)


def test_every_key_scheme_and_public_name_is_documented():
    keys, python, simulate = (
        (ROOT / "docs" / f"{name}.md").read_text() for name in ("scenarios", "python", "simulate")
    )
    for table, fields in ScenarioKeys().model_dump().items():
        section = keys.split(f"## {table}\n")[1].split("\n## ")[0]
        assert [key for key in fields if f"`{key}`" not in section] == []
    assert [name for name in mmpw.__all__ if f"{name}`" not in python] == []
    assert [name for name in mmpw.SCHEMES if f"`{name}`" not in simulate] == []
