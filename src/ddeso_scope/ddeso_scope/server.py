"""The web server: on loopback, and deaf to every page but its own.

Another page in the same browser can send requests to loopback, so three checks stand in its way.
It does not know the token in the path. If it points a name of its own at 127.0.0.1, the Host
header gives it away. And a stop must come with this server's Origin header, which pages cannot set.
"""

import json
import secrets
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.util import find_spec
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

from ddeso_core import ConfigError
from ddeso_scope.view import View

STATIC = Path(__file__).with_name("static")
BOKEH = ("bokeh.min.js", "bokeh-api.min.js")
LOOPBACK = "127.0.0.1"
GONE = 3.0  # s without a request, after which a page counts as closed
LAST_CALL = 20.0  # s that the pages get to fetch the end of a run, and a new one to get ready
LOADING = "loading"  # stands for a page that has been fetched, and has not yet asked for news
HIDDEN_REST = 1.0  # s
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # The browser itself then refuses to load anything from elsewhere, or to frame the page.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def page_files() -> dict[str, Path]:
    """Every file that is served, by its name in the address.

    Raises:
        ConfigError: Bokeh, whose scripts draw the plots, is not installed.
    """
    spec = find_spec("bokeh")  # importing it would take a second, and only its files are needed
    folder = Path(spec.origin).parent / "server/static/js" if spec and spec.origin else STATIC
    if not all((folder / name).is_file() for name in BOKEH):
        raise ConfigError('The scope draws with Bokeh. Get it with: pip install "bokeh>=3.7,<4"')
    own = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
    return own | {name: folder / name for name in BOKEH} | {"": STATIC / "index.html"}


class Server(ThreadingTCPServer):
    """Serves the page from threads of its own while it is entered, on a port that is free.

    Args:
        view: what the page shows.
        stop: stops the rig, and returns the outcome as a word for the page.
        opened: called when a page first asks for news.

    Attributes:
        url: the page's address, with its token.

    Raises:
        ConfigError: Bokeh is not installed.
    """

    daemon_threads = True

    def __init__(
        self, view: View, stop: Callable[[], str], opened: Callable[[], None] = lambda: None
    ) -> None:
        self.files, self.stop = page_files(), stop
        super().__init__((LOOPBACK, 0), _Handler)
        self._view, self._opened = view, opened
        self._change, self._seen = threading.Condition(), False
        self._owed: dict[str, float] = {}  # until when each page that lacks the end is waited for
        self.token, port = secrets.token_urlsafe(16), self.server_address[1]
        self.hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}
        self.url = f"http://{LOOPBACK}:{port}/{self.token}/"

    def __enter__(self) -> "Server":
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        """Gives every page that is open a moment to fetch the end of the run."""
        with self._change:
            self._view.ended, deadline = True, time.monotonic() + LAST_CALL
            self._change.notify_all()
            while self._owed:
                left = min(max(self._owed.values()), deadline) - time.monotonic()
                if left <= 0:
                    break
                self._change.wait(left)
        self.shutdown()
        self.server_close()

    def expect_page(self) -> None:
        """A short run may be over before a browser has loaded the page's scripts."""
        with self._change:
            self._owed[LOADING] = time.monotonic() + LAST_CALL

    def tell(
        self, page: str, run: int, step: int, rests: bool, send: Callable[[dict[str, Any]], None]
    ) -> None:
        """Sends a page its news.

        A hidden page `rests` here, since a browser may hold back its timers for a minute.
        """
        with self._change:
            now, seen, self._seen = time.monotonic(), self._seen, True
            self._owed = {each: at for each, at in self._owed.items() if at > now}
            if page not in self._owed and not run:
                self._owed.pop(LOADING, None)
            self._owed[page] = now + GONE
            if not seen:
                self._opened()
            if rests:
                self._change.wait_for(lambda: self._view.ended, HIDDEN_REST)
        news = self._view.news(run, step)
        if page and not run and news["rig"]:  # its first plots take a slow browser long
            with self._change:
                self._owed[page] = now + LAST_CALL
        send(news)
        if news["ended"] and not news["behind"]:
            with self._change:
                self._owed.pop(page, None)
                self._change.notify_all()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True
    timeout = 10  # s; a browser that stalls holds only its own thread, and not for long

    def handle(self) -> None:
        try:
            super().handle()
        except OSError:
            self.close_connection = True  # the browser has gone

    def log_message(self, *_: Any) -> None:
        pass

    def do_GET(self) -> None:
        name, query = self._wanted()
        if name in self.server.files:
            path = self.server.files[name]
            if not name:
                self.server.expect_page()
            self._send(path.read_bytes(), _TYPES[path.suffix])
        elif name == "news":
            try:
                run, step = int(query.get("run", 0)), int(query.get("step", 0))
            except ValueError:
                self.send_error(HTTPStatus.BAD_REQUEST, "run and step must be whole numbers")
                return
            self.server.tell(query.get("page", ""), run, step, "rest" in query, self._send_json)
        else:
            self._refuse(name)

    def do_POST(self) -> None:
        name, _ = self._wanted()
        self.close_connection = True  # a body, if there is one, is left unread
        if self.headers["Origin"] != f"http://{self.headers['Host']}":
            self._refuse(None)
        elif name == "stop":
            self._send_json({"outcome": self.server.stop()})
        else:
            self._refuse(name)

    def _wanted(self) -> tuple[str | None, dict[str, str]]:
        """The name after the token, and the query. The name is None for a stranger."""
        path, _, query = self.path.partition("?")
        token, slash, name = path.removeprefix("/").partition("/")
        known = secrets.compare_digest(token.encode(), self.server.token.encode())
        if known and slash and self.headers["Host"] in self.server.hosts:
            return name, dict(parse_qsl(query))
        return None, {}

    def _refuse(self, name: str | None) -> None:
        if name is None:
            self.send_error(HTTPStatus.FORBIDDEN, "Use the whole address that ddeso printed")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send_json(self, content: dict[str, Any]) -> None:
        text = json.dumps(content, allow_nan=False, separators=(",", ":"))
        self._send(text.encode(), "application/json")

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        closing = {"Connection": "close"} if self.close_connection else {}
        for name, value in (_HEADERS | own | closing).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
