import ast
import contextlib
import doctest
import graphlib
import inspect
import re
import subprocess
import sys
from importlib.metadata import requires
from importlib.resources import files
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gr2r
from gr2r.assessment.channel_report import ChannelReport
from gr2r.cli.arguments import parser
from gr2r.findings import CODES
from gr2r.runs.computed import Computed

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "gr2r"
PRIVATE = {"self", "sensor", "origin", "name", "nll", "check", "black"}
ORDER = [
    *("__init__", "errors", "atomic", "findings", "stored", "work", "memory", "settings", "noise"),
    *(
        "optics",
        "stacks",
        "preparation",
        "calibration",
        "learning",
        "denoiser",
        "deconvolution",
        "assessment",
        "measurement",
        "simulation",
        "files",
    ),
    *("runs", "dose", "zoo", "cli", "napari", "__main__"),
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def test_imports_run_one_way():
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        folder = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for top, *rest in imports_of(path):
            if top == "gr2r" and rest:
                assert ORDER.index(rest[0]) <= ORDER.index(folder), path
            if top == "torch":
                assert folder in ("learning", "denoiser"), path
            if top in ("qtpy", "magicgui", "superqt", "pyqtgraph"):
                assert folder == "napari", path
            assert not top.startswith(("PyQt", "PySide")), path


def test_no_modules_import_each_other_in_a_circle_even_for_types():
    modules = {
        ".".join(p.relative_to(SOURCE.parent).with_suffix("").parts): p
        for p in SOURCE.rglob("*.py")
    }
    graph = {name: {".".join(each) for each in imports_of(path)} for name, path in modules.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(modules)


def test_only_training_and_prediction_import_torch():
    program = (
        "import sys, gr2r, gr2r.cli.commands;"
        "from gr2r.napari.docks import apply, calibrate, denoise, dose, measure, simulate;"
        "gr2r.Optics, gr2r.Poisson, gr2r.Settings, gr2r.calibrate;"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_every_public_name_resolves_and_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in gr2r.__all__:
        assert getattr(gr2r, name).__name__ == name
        assert re.search(rf"\b{name}\b", reference), name
    assert not hasattr(gr2r, "Stack")


def public_interface():
    """A line for each name, argument, option and command that programs may rely on."""

    def call(name, target):
        parameters = inspect.signature(target).parameters.values()
        shown = [p.replace(annotation=p.empty) for p in parameters if p.name not in PRIVATE]
        return name + str(inspect.Signature(shown))

    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for name in gr2r.__all__:
        target = getattr(gr2r, name)
        given = name in ("Calibration", "Denoiser", "Report", "InputError", "NoiseWarning")
        given |= name in ("Finding", "Result", "DosePlan")
        yield name if given else call(name, target)
    kinds = gr2r.Denoiser, gr2r.Calibration, gr2r.Report, ChannelReport, gr2r.Additive
    for kind in (*kinds, gr2r.Finding, Computed, gr2r.DosePlan):
        for name in sorted({*dir(kind), *getattr(kind, "__dataclass_fields__", ())} - PRIVATE):
            # A result's other members are the package's own, whatever else has their name.
            prefix = {Computed: r"result\.", gr2r.DosePlan: r"plan\."}.get(kind, "[`.]")
            title = "Result" if kind is Computed else kind.__name__
            own = name.startswith("_") or (kind, name) == (gr2r.Additive, "numbers")
            if re.search(rf"{prefix}{name}[`(]", manual) and not own:
                member, full = getattr(kind, name, None), f"{title}.{name}"
                yield call(full, member) if callable(member) else full
    for command, options in parser()._subparsers._group_actions[0].choices.items():
        yield " ".join(["gr2r", command, *sorted(options._option_string_actions)])
    yield from re.findall(r"id: (\S+)", (ROOT / "napari.yaml").read_text())
    yield from (f"finding {code}" for code in CODES)


def test_the_public_interface_is_the_one_on_record():
    """A line may be added to the file, or gain an option. Nothing may ever be taken from it."""
    recorded = (ROOT / "tests" / "fixtures" / "public-names.txt").read_text().splitlines()
    assert list(public_interface()) == recorded


def test_installing_downgrades_nothing_and_picks_no_qt():
    needs = [Requirement(text) for text in requires("napari-gr2r")]
    assert {bound.operator for each in needs for bound in each.specifier} == {">="}
    always = [each for each in needs if not each.marker]
    assert not [each for each in always if each.name.lower().startswith(("pyqt6", "pyside"))]
    assert [each.extras for each in always if each.name == "napari"] == [set()]


def test_installed_manifest_is_the_one_at_the_top():
    installed = files("gr2r_manifest") / "napari.yaml"
    assert installed.read_bytes() == (ROOT / "napari.yaml").read_bytes()


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.long] * name.startswith("export"))
        for name in gr2r.__all__
        if name.islower()
    ],
)
def test_every_function_has_an_example_that_runs(name, counts, denoiser, tmp_path):
    names, runner = {"gr2r": gr2r, "counts": counts, "denoiser": denoiser}, doctest.DocTestRunner()
    with contextlib.chdir(tmp_path):
        (example,) = doctest.DocTestFinder().find(getattr(gr2r, name), globs=names)
        result = runner.run(example)
    assert result.attempted
    assert not result.failed


def test_the_manual_lists_every_finding_with_its_severity_and_numbers():
    page = (ROOT / "docs" / "findings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|([^|]*)\|.*\w.*\|$", page, re.M)
    listed = {code: (severity, re.findall(r"\w+", numbers)) for code, severity, numbers in rows}
    made = {c: (s, list(inspect.signature(say).parameters)) for c, (s, say) in CODES.items()}
    assert listed == made


@pytest.mark.parametrize(
    "bad",
    [
        *({"alpha": alpha} for alpha in (0, 1, -0.1, float("nan"), "0.2", True)),
        *({"steps": 0}, {"steps": 2.5}, {"samples": 0}, {"seed": -1}, {"context": 33}),
        *({"loss": "l1"}, {"effort": "huge"}, {"device": "tpu"}),
    ],
    ids=str,
)
def test_bad_settings_name_their_field(bad):
    (name,) = bad
    with pytest.raises(gr2r.InputError, match=name) as caught:
        gr2r.Settings(**bad)
    assert caught.value.field == name
