import threading

import pytest

from objdisc.pipeline.findings import CloseCall
from objdisc.review.server import listen
from objdisc.review.state import Review
from tests.export.browser import browser
from tests.export.drawn import crossing, write

__all__ = ["browser"]


@pytest.fixture
def swapped(tmp_path):
    """Results whose second close call is a real swap."""
    calls = [CloseCall(2, 1, None, "<b>it vanishes", 1), CloseCall(6, 1, 2, "swapped?", 2)]
    findings = crossing(lambda number, id_: id_ if number < 6 else 3 - id_)
    return write(tmp_path / "out", findings._replace(close_calls=calls)).folder


@pytest.fixture
def served():
    """Yield a function that serves a folder, and returns its review and its address."""
    running = []

    def serve(folder):
        review = Review(folder)
        server, address = listen(review, 0)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        running.append((server, review))
        return review, address

    yield serve
    for server, review in running:
        server.shutdown()
        review.close()
