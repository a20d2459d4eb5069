import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import wecgym

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    {"errors", "compiled", "memory", "moved", "storage", "settings"},
    {"waves", "hydro"},
    {"plant", "io"},
    {"envs"},
    {"optimal", "estimation"},
    {"scoring"},
    {"baselines"},
    {"agents.runtime"},
    {"policies"},
    {"codesign", "offline", "agents"},
    {"benchmark"},
    {"reproduce"},
    {"cli", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


@pytest.fixture(scope="module")
def imports():
    """The modules that each one imports, even in a function or under TYPE_CHECKING.

    Names lack their "wecgym.". The package itself is left out: it gathers the public names from
    every layer, and modules import it only for its version and its path.
    """
    paths = {}
    for folder in ("wecgym", "baselines", "agents"):
        for path in (ROOT / folder).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            paths[name.removesuffix(".__init__").removeprefix("wecgym.")] = path
    del paths["wecgym"]
    return {name: set(imported(path, paths)) & paths.keys() for name, path in paths.items()}


def imported(path, modules):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            source = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, name = (source + alias.name).partition(".")
                if package == "wecgym":
                    yield name if name in modules else name.rpartition(".")[0]


def level(module):
    parts = module.split(".")
    return LEVEL.get(".".join(parts[:2]), LEVEL[parts[0]])


def test_imports_run_one_way(imports):
    assert not [(a, b) for a in imports for b in imports[a] if level(b) > level(a)]


def test_no_modules_import_each_other(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


@pytest.mark.parametrize("package", [None, "agents", "baselines", "codesign"])
def test_every_public_name_exists_and_is_listed_in_the_manual(package):
    module = getattr(wecgym, package) if package else wecgym
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
        assert f"`{name}`" in manual, name
