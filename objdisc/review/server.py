"""Serve a review to this computer alone, and only to whoever has its address."""

import logging
import secrets
import socket
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

import flask
from flask.typing import ResponseReturnValue
from werkzeug.serving import BaseWSGIServer, make_server

from objdisc.errors import InputError
from objdisc.results.edits import Edit
from objdisc.results.masks import png_name
from objdisc.review.state import Review, StaleError

_HOST = "127.0.0.1"
_LARGEST_REQUEST = 16 * 2**20
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_STALE = (
    "Another tab or command changed the results, so nothing was done. This is how they are now."
)


def serve(folder: Path, port: int) -> None:
    """Open the page in a browser, and answer it until Ctrl-C."""
    review = Review(folder)
    server, address = listen(review, port)
    print(f"Review at {address}\nEach change is saved at once. Press Ctrl-C to stop.", flush=True)
    with suppress(webbrowser.Error):
        browser = webbrowser.get()
        if type(browser) is not webbrowser.GenericBrowser:  # which would take over the terminal
            browser.open(address)
    server.serve_forever()  # it returns at Ctrl-C
    print("Writing the last masks, if any are left.", flush=True)
    review.close()


def listen(review: Review, port: int) -> tuple[BaseWSGIServer, str]:
    """Return a server, and its address with a new token."""
    token = secrets.token_urlsafe(24)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # or it prints every request
    try:
        listener = socket.create_server((_HOST, port))
    except (OSError, OverflowError):
        raise InputError(f"Port {port} cannot be used; give another, or drop --port.") from None
    with listener:
        server = make_server(_HOST, port, _app(review, token), threaded=True, fd=listener.fileno())
        return server, f"http://{_HOST}:{listener.getsockname()[1]}/{token}/"


def _app(review: Review, token: str) -> flask.Flask:
    """The token begins every path. A cookie would also go to other programs' ports."""
    app, request = flask.Flask(__name__, static_folder=None), flask.request
    app.config.update(TRUSTED_HOSTS=[_HOST, "localhost"], MAX_CONTENT_LENGTH=_LARGEST_REQUEST)

    @app.before_request
    def refuse_strangers() -> None:
        has_token = secrets.compare_digest(request.path.split("/")[1].encode(), token.encode())
        if not has_token or request.origin not in (None, f"http://{request.host}"):
            flask.abort(403, "Open the whole address that objdisc review printed.")

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(StaleError, lambda _: ({"error": _STALE}, 409))
    app.register_blueprint(_routes(review), url_prefix=f"/{token}")
    return app


def _routes(review: Review) -> flask.Blueprint:
    routes = flask.Blueprint("review", __name__)

    @routes.get("/")
    def page() -> ResponseReturnValue:
        return review.page()

    @routes.get("/<any(background, mosaic):name>.png")
    def ground(name: str) -> ResponseReturnValue:
        return _send(review.folder, f"{name}.png")

    @routes.get("/objects/<int:id_>.png")
    def cutout(id_: int) -> ResponseReturnValue:
        return _send(review.folder, f"objects/{png_name(id_)}")

    @routes.get("/frames/<int:number>.jpg")
    def frame(number: int) -> ResponseReturnValue:
        if picture := review.frames.jpeg(number):
            return flask.Response(picture, mimetype="image/jpeg")
        return ground("background")

    @routes.get("/boxes/<int:start>/<int:end>")
    def boxes(start: int, end: int) -> ResponseReturnValue:
        return review.boxes(start, end)

    @routes.post("/edit")
    def edit() -> ResponseReturnValue:
        revision, *fields = _posted("revision", *Edit._fields)
        return {"message": f"Saved: {review.change(revision, Edit(*fields))}."}

    @routes.post("/undo")
    def undo() -> ResponseReturnValue:
        (revision,) = _posted("revision")
        return {"message": f"Undone: {review.change(revision, None)}."}

    @routes.post("/regions")
    def regions() -> ResponseReturnValue:
        return review.set_regions(*_posted("revision", "file"))

    return routes


def _posted(*names: str) -> list[Any]:
    body = flask.request.get_json()
    if not isinstance(body, dict):
        flask.abort(400)
    return [body.get(name) for name in names]


def _send(folder: Path, name: str) -> flask.Response:
    path = (folder / name).resolve()  # a link may lead out of the folder
    if not path.is_relative_to(folder.resolve()) or not path.is_file():
        flask.abort(404)
    return flask.send_file(path)
