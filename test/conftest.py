"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real footage, bags and a model, which is licensed apart from the project."""
    folder = Path(os.environ.get("AKF_SHARED", BESIDE_CHECKOUT))
    if not (folder / "footage").is_dir():
        pytest.skip("no real footage: put it in ../shared, or set AKF_SHARED")
    return folder
