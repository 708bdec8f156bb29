"""The shape of the package: its imports, its public names and their examples."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bpinfer as bp

ROOT = Path(bp.__file__).parent
# From the top. The modules beside these folders serve them all.
LAYERS = [
    "cli", "workflows", "models", "results", "estimation", "sites", "statespace",
    "process", "graphics", "numerics", "components", "data", "_ext",
]  # fmt: skip


def module_name(path):
    parts = path.relative_to(ROOT.parent).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8"))
    for path in [*ROOT.rglob("*.py"), *ROOT.rglob("*.pyi")]
}
# It only lists the public names, and loads each when it is first used.
del TREES["bpinfer"]


def imports(tree):
    """The package's modules that are imported anywhere: in functions, for types."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for each in node.names:
                whole = f"{node.module}.{each.name}"
                is_module = whole in TREES or each.name == "__version__"
                found.add(whole if is_module else node.module)
    return found & {*TREES, "bpinfer"}


def depth(module):
    if module == "bpinfer":  # the public names, which only the command line may use
        return 0.5
    folder = module.split(".")[1].replace("__main__", "cli")
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def test_every_folder_is_a_layer():
    assert {x.parent.name for x in ROOT.glob("*/__init__.py")} == set(LAYERS)


def test_imports_run_down_the_layers():
    upwards = [
        (module, other)
        for module, tree in TREES.items()
        for other in imports(tree)
        if depth(other) < depth(module)
    ]
    assert not upwards


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports(tree) for module, tree in TREES.items()}
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()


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
