import pytest

from tests.cli.conftest import command  # noqa: F401
from tests.jobs.stand_in import stand_in


@pytest.fixture
def family(monkeypatch):
    return stand_in(monkeypatch.setattr)
