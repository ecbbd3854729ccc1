"""Text and YAML as people and their editors save them."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Generator
from pathlib import Path
from typing import Any

import yaml

from articulated_kf_tracker.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u2212": "-"})
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_LONGEST_LINE = 1_000_000


def read_lines(path: Path, binary_too: bool = False) -> Generator[str, None, None]:
    """Yield the lines without their ends. Bytes of a legacy code page become U+FFFD.

    `binary_too` is for text with other data between its lines, as from a serial port.
    """
    try:
        with path.open("rb") as file:
            head = file.peek(4)[:4]
            encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
            zeros = [byte == 0 for byte in head]
            if encoding is None and zeros in ([True, False] * 2, [False, True] * 2):
                encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
            text = io.TextIOWrapper(file, encoding or "utf-8", errors="replace")
            while line := text.readline(_LONGEST_LINE):
                if "\0" in line and not binary_too:
                    raise InputError(f"{path} is not plain text; save it as CSV or YAML")
                yield line.translate(_PLAIN).rstrip("\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def to_number(text: object) -> float | None:
    """Return a decimal number, or None. Unlike `float`, this takes no 1_000."""
    return float(text) if isinstance(text, str) and _NUMBER.fullmatch(text.strip()) else None


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the first document, with every scalar as text: the caller knows its type.

    So 1e-3 is a number where one is wanted, 010 is ten, and the key y is not a truth value.
    """
    # OpenCV heads its files with a directive that is not YAML.
    lines = ("" if line.startswith("%YAML:") else line for line in read_lines(path))
    try:
        documents = [found for found in yaml.load_all("\n".join(lines), _Loader) if found]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        tab = "; indent with spaces" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{tab}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not documents:
        raise InputError(f"{path} is empty")
    if not isinstance(documents[0], dict):
        raise InputError(f"{path} does not hold lines of the form 'name: value'")
    if any(_but_header(other) != _but_header(documents[0]) for other in documents[1:]):
        raise InputError(f"{path} holds several YAML documents that differ; keep one")
    return documents[0]


def _but_header(document: Any) -> Any:
    """The messages that `ros2 topic echo` prints differ in their headers."""
    return {**document, "header": None} if isinstance(document, dict) else document


class _Loader(yaml.BaseLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str):
                if key.value in seen:
                    problem = f"{key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)
