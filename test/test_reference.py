"""docs/reference.md says what settings.py and the node declare.

To rewrite its table of parameters: python test/test_reference.py
"""

import json
import re
from pathlib import Path

from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, TRACK_POINT
from articulated_kf_tracker.settings import PARAMETERS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
TABLE = re.compile(r"^\| Parameter \|.*\n(\|.*\n)*", re.MULTILINE)


def table():
    rows = ["| Parameter | Default | Range | Live | Meaning |", "|---|---|---|---|---|"]
    for name, parameter in PARAMETERS.items():
        allowed = ", ".join(f"`{choice}`" for choice in parameter.choices)
        if parameter.limits:
            low, high = (f"{limit:.4g}" if limit % 1 else int(limit) for limit in parameter.limits)
            allowed = f"{low} to {high} {parameter.unit}".rstrip()
        default = f"`{json.dumps(parameter.default)}`"
        cells = (f"`{name}`", default, allowed, "yes" * parameter.live, parameter.description)
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows) + "\n"


def test_the_table_of_parameters_is_that_of_the_settings():
    found = TABLE.search(PAGE.read_text(encoding="utf-8"))[0]
    assert found == table(), "settings.py has changed; run: python test/test_reference.py"


def test_every_output_is_listed_with_its_type_and_every_field_of_the_cloud():
    text = PAGE.read_text(encoding="utf-8")
    for name, type_name in OUTPUT_TYPES.items():
        assert f"| `~/{name}` | {type_name.replace('/msg', '')} |" in text
    assert [name for name in TRACK_POINT.names if f"`{name}`" not in text] == []


if __name__ == "__main__":
    page = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(TABLE.sub(lambda _: table(), page), encoding="utf-8")
