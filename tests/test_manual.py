"""The manual's snippets run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import tifffile

import gr2r
from gr2r.cli.arguments import parser
from gr2r.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def snippets(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.long] * (page.name == "export.md"))
        for page, text in sorted(PAGES.items())
        if re.search("^(```python|gr2r )", text, re.M)
    ],
    ids=lambda page: page.name,
)
def test_snippets(page, counts, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    brief = dict.fromkeys(gr2r.settings.EFFORTS, (4, 4, 2))  # the snippets name no steps
    monkeypatch.setattr("gr2r.learning.recipe._EFFORTS", brief)
    stack = 100 + 2 * counts[:2, :48, :48]
    tifffile.imwrite("cells.tif", stack, imagej=True, metadata={"axes": "TYX"})
    Path("night").mkdir()
    shutil.copy("cells.tif", "night")
    for name, photons in (("dark.tif", 0), ("flat.tif", 500)):
        tifffile.imwrite(name, rng.normal(100 + 2 * rng.poisson(photons, (8, 48, 48)), 0.5))
    names, lines = {"gr2r": gr2r, "stack": stack}, "".join(snippets(PAGES[page], "sh")).splitlines()
    for words in (shlex.split(line, comments=True) for line in lines if line.startswith("gr2r ")):
        # Those that need a cluster or a screen are only parsed.
        if {"--scheduler", "demo"} & set(words):
            assert parser().parse_args(words[1:])
        else:
            assert main(words[1:]) == 0, words
    for code in snippets(PAGES[page], "python"):
        program = compile(code, page.name, "exec")
        if "dask_jobqueue" not in code:
            exec(program, names)


def test_links():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), name
            titles = re.findall("^#+ (.*)", PAGES.get(target, ""), re.M)
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in ["", *anchors], f"{page.name}: {name}#{anchor}"
