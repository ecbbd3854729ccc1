"""Prints tables in the form that the docs hold them."""

from __future__ import annotations


def print_header(*titles: str) -> None:
    """Start a table."""
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: str | float) -> None:
    """Print a row at once, with numbers to one decimal place."""
    texts = (cell if isinstance(cell, str) else f"{cell:.1f}" for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)
