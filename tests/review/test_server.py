import http.client
import io
import json
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

import objdisc
from objdisc.review.server import listen
from tests.jobs.stand_in import stand_in


def ask(address, path, body=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc)
    path = path if path.startswith("/") else parts.path + path
    headers = {"Content-Type": "application/json"} | headers
    connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_only_its_own_page_gets_only_the_folders_pictures(swapped, served, tmp_path):
    review, address = served(swapped)
    assert urlsplit(address).hostname == "127.0.0.1"
    assert ask(address, "objects/00001.png") == (200, (swapped / "objects/00001.png").read_bytes())
    assert [ask(address, path)[0] for path in ("/", "/wrong/", "/background.png")] == [403] * 3
    assert ask(address, "", Host="example.org")[0] == 400
    assert ask(address, "undo", {"revision": ""}, Origin="http://example.org")[0] == 403
    assert ask(address, "undo", {"revision": ""})[0] == 409

    (tmp_path / "private.png").write_text("private")
    (swapped / "mosaic.png").symlink_to(tmp_path / "private.png")
    for path in ("../private.png", "objects/../../private.png", "mosaic.png", "scene.json"):
        assert ask(address, path)[0] == 404
    with pytest.raises(objdisc.InputError, match="cannot be used"):
        listen(review, urlsplit(address).port)


def test_results_without_movies_show_the_sources_own_frames(served, tmp_path, monkeypatch):
    stand_in(monkeypatch.setattr)
    levels = np.arange(0, 240, 6, dtype=np.uint8)
    np.save(tmp_path / "clip.npy", np.broadcast_to(levels[:, None, None, None], (40, 48, 64, 3)))
    scene = objdisc.discover(
        tmp_path / "clip.npy", out=tmp_path / "out", only="tracks", start=3, stride=2
    )
    _, address = served(scene.folder)
    for number in (3, 37):
        picture = Image.open(io.BytesIO(ask(address, f"frames/{number}.jpg")[1]))
        assert np.mean(picture) == pytest.approx(levels[number], abs=1)

    np.save(tmp_path / "clip.npy", np.zeros((40, 48, 64, 3), np.uint8))
    assert b"clip.npy was not found" in ask(served(scene.folder)[1], "")[1]
