import ast
import importlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["irs_env", "baselines", "agents", "irs_experiments"]


def test_importing_and_acting_load_no_heavy_library():
    code = (
        "import sys, irs_env, agents, irs_experiments; s = irs_env.Scenario();"
        "agents.load('pretrained').design(s, irs_env.sample_channels(s, 0));"
        "print(sorted({'torch', 'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=500).strip() == "[]"


@cache
def modules():
    """The path within the project and the syntax tree of every source file."""
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    assert len(paths) > 100
    return [(path.relative_to(ROOT), ast.parse(path.read_bytes())) for path in paths]


def own_imports():
    for path, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES:
                yield path, node.module.split("."), [alias.name for alias in node.names]


def test_no_class_body_reads_its_own_annotations():
    """They do not exist while the body runs, from Python 3.14 on."""
    names = [node.id for _, tree in modules() for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assert "__annotations__" not in names


def test_no_underscore_name_is_imported():
    private = [(path, name) for path, module, names in own_imports() for name in module + names if name.startswith("_")]
    assert private == []


def test_no_annotation_is_any():
    assert [path for path, tree in modules() if "Any" in {getattr(node, "id", "") for node in ast.walk(tree)}] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_function_and_class_has_a_docstring(package):
    module = importlib.import_module(package)
    public = [getattr(module, name) for name in module.__all__]
    assert [each for each in public if callable(each) and not each.__doc__] == []


def test_the_kernels_have_no_circle_of_files():
    """import-linter cannot see that ``dispatch`` imports the others by name."""
    importers = [path for path, module, _ in own_imports() if module[-1] == "dispatch" and path.parts[1] == "kernels"]
    assert importers == []
