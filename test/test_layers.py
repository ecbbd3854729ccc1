"""The node stands without the tools around it."""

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
