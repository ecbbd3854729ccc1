"""The node stands without the tools around it."""

import ast
import graphlib
import re
from pathlib import Path

import articulated_kf_tracker

PACKAGE = Path(articulated_kf_tracker.__file__).parent
TOOLS = ("offline", "demo", "player")


def test_only_the_command_line_imports_the_tools():
    pattern = re.compile(
        rf"^ *(from|import) {PACKAGE.name}(\.| import )({'|'.join(TOOLS)})\b", re.M
    )
    importers = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if pattern.search(path.read_text())
    }
    assert importers - {"compat"} == {"cli.py", *TOOLS}


def test_no_modules_import_each_other_in_a_circle():
    def name(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    paths = {name(path): path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"}
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
                graph[module] |= named & paths.keys()
    assert sum(map(len, graph.values())) > len(graph)
    graphlib.TopologicalSorter(graph).prepare()
