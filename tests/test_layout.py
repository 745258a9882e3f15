"""The tree keeps the shape that docs/architecture.md describes."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sojourn as sj

ROOT = Path(__file__).parents[1]
PACKAGE = Path(sj.__file__).parent
LAYERS = [
    *("_laws", "_models", "_results", "_methods", "_simulation", "_solving"),
    *("_logs", "_planning", "_report", "_cli"),
]
MOST_ENTRIES = 22
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported_by(file):
    """The package's files that one imports, inside functions and for types too."""
    for node in ast.walk(TREES[file]):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = (*file[: -node.level], *filter(None, (node.module or "").split(".")))
            for name in (alias.name for alias in node.names if alias.name != "_core"):
                homes = (*home, name), (*home, name, "__init__"), home, (*home, "__init__")
                yield from [candidate for candidate in homes if candidate in TREES][:1]


IMPORTS = {file: set(imported_by(file)) for file in TREES}


def test_imports_point_up_the_layers():
    pairs = [(f, other) for f in IMPORTS if f[0] in LAYERS for other in IMPORTS[f]]
    assert len(pairs) > 500
    for file, other in pairs:
        assert other != ("__init__",), f"{file} imports a public name"
        assert other[0] not in LAYERS[LAYERS.index(file[0]) + 1 :], f"{file} imports {other}"


def test_no_files_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(TREES)


def test_no_folders_import_each_other_in_a_circle():
    needs = {}
    for file, others in IMPORTS.items():
        for other in others:
            depth = next(i for i, (a, b) in enumerate(zip(file, other, strict=False)) if a != b)
            if min(len(file), len(other)) > depth + 1:
                needs.setdefault(file[: depth + 1], set()).add(other[: depth + 1])
    order = list(TopologicalSorter(needs).static_order())
    assert order.index(("_methods", "queue")) < order.index(("_methods", "fork_join"))


@pytest.mark.parametrize("top", ["python", "rust", "tests", "benches", "docs"])
def test_no_folder_is_crowded(top):
    for folder in (ROOT / top, *(path for path in (ROOT / top).rglob("*") if path.is_dir())):
        code = [
            entry
            for entry in folder.iterdir()
            if entry.suffix in (".py", ".rs", ".md") or entry.is_dir()
            if not entry.name.startswith(("__", "."))
        ]
        assert len(code) <= MOST_ENTRIES, folder


def private_names(tree):
    """Those that classes declare, and those that a constructor hands to `_define`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for item in node.body:
                yield getattr(item, "name", None) or getattr(getattr(item, "target", 0), "id", "")
        elif isinstance(node, ast.keyword):
            yield node.arg or ""


def test_other_folders_use_only_the_internal_interface():
    homes = ("_laws", "_models")
    names = {name for file in TREES if file[0] in homes for name in private_names(TREES[file])}
    private = {name for name in names if re.fullmatch(r"_[a-z]\w*", name)}
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.partition("## The internal interface")[2].partition("\n## ")[0]
    listed = set(re.findall(r"`(_\w+)", section))
    used = {
        node.attr: file
        for file, tree in TREES.items()
        if file[0] not in homes
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in private
        if getattr(node.value, "id", None) != "self"
    }
    assert {"_mean", "_require_stable"} <= used.keys()
    assert not {name: file for name, file in used.items() if name not in listed}
