"""The shape of the package: its imports, its public names and their examples."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import bpinfer as bp

ROOT = Path(bp.__file__).parent
LAYERS = ["cli", "batch", "models", "results", "process", "_ext", "data"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bpinfer."):
            yield node.module.split(".")[1]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_run_one_way(layer):
    paths = [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]
    found = {name for path in paths for name in imported_layers(path)}
    assert paths
    assert not found & set(LAYERS[: LAYERS.index(layer)])


def test_a_fit_loads_no_slow_library():
    code = (
        "import sys, bpinfer as bp\n"
        "assert 'numpy' not in sys.modules\n"
        "bp.ParametricPSDBP([5, 8, 6, 9, 7]).fit('conditional').bse\n"
        "assert not {'scipy', 'statsmodels', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", [name for name in bp.__all__ if name != "datasets"])
def test_each_public_name_has_an_example_and_is_in_the_manual(name):
    assert ">>>" in inspect.getdoc(getattr(bp, name))
    manual = Path(__file__).parents[1] / "docs" / "api.md"
    assert f"::: bpinfer.{name}\n" in manual.read_text(encoding="utf-8")
