"""No Rust modules import each other in a circle. Cargo sees to that between crates."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

CRATES = sorted(path.parent for path in (Path(__file__).parents[1] / "rust").glob("*/src/lib.rs"))


def modules_of(source):
    """The code of each module by its path, without comments and without its tests."""
    found = {}
    for file in source.rglob("*.rs"):
        path = file.relative_to(source).with_suffix("").parts
        code = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", file.read_text(encoding="utf-8"))[0]
        found[path[:-1] if path[-1] in ("mod", "lib") else path] = re.sub(r"//.*", "", code)
    return found


def flattened(tree):
    """The paths in the tree of a `use`, such as `a::{b, c::d as e}`, each with the name it gets."""
    prefixes, path = [()], ()
    for token in re.findall(r"as \w+|\w+|[{},*]", tree + ","):
        if token == "{":
            prefixes.append(path)
        elif token in "},":
            if len(path) > len(prefixes[-1]):
                *path, alias = path if path[-1].startswith("as ") else (*path, path[-1])
                yield tuple(path), alias.removeprefix("as ")
            if token == "}":
                prefixes.pop()
            path = prefixes[-1]
        else:
            path += (token,)


def imports_of(modules):
    """For each module, those that define what it names. A `pub use` only passes a name on."""
    passed_on, named = {}, {}
    for module, code in modules.items():
        use = r"(pub(?:\(\w+\))? )?\buse ([^;]+);"
        uses = [
            (bool(pub), *each) for pub, tree in re.findall(use, code) for each in flattened(tree)
        ]
        body = re.sub(rf"{use}|\bmod \w+;", "", code)
        passed_on[module] = {name: path for _, path, name in uses}
        named[module] = [
            path for is_pub, path, name in uses if not is_pub or re.search(rf"\b{name}\b", body)
        ]
        named[module] += [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", body)]

    def home(module, path):
        """The module that defines what a path names, or None if that is not of this crate."""
        first, *rest = path
        if first in ("crate", "super", "self"):
            inner = {"crate": (), "super": module[:-1], "self": module}[first]
        elif (*module, first) in modules:
            inner = (*module, first)
        elif passed_on[module].get(first, (first,))[0] != first:
            return home(module, (*passed_on[module][first], *rest))
        else:
            return None
        found = home(inner, rest) if rest else None
        return inner if found is None else found

    return {
        module: {home(module, path) for path in paths} - {None, module}
        for module, paths in named.items()
    }


def test_a_circle_is_found_through_a_name_that_is_passed_on():
    modules = {
        (): "mod a; mod b; pub use a::{First, Second as Other};",
        ("a",): "pub struct Second(crate::b::Third);",
        ("b",): "use std::fmt; use super::Other;",
    }
    assert imports_of(modules) == {(): set(), ("a",): {("b",)}, ("b",): {("a",)}}


@pytest.mark.parametrize("source", CRATES, ids=lambda source: source.parent.name)
def test_no_modules_import_each_other_in_a_circle(source):
    imports = imports_of(modules_of(source))
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
