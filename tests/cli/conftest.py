import pytest

from objdisc import runtime
from objdisc.cli.main import main
from tests.training.conftest import toy_setup  # noqa: F401


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run a command in an empty folder, and return its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TF_CPP_MIN_LOG_LEVEL", "3")
    monkeypatch.setattr(runtime, "cache_compiled_code", lambda: None)
    monkeypatch.setattr(runtime, "use_cpu_cores", lambda batch: None)

    def run(*arguments, main=main):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
