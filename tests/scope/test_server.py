"""Whom the scope's server answers, and what it can be asked to do."""

import json
import socket
import threading
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest

from ddeso_scope import server as servers
from ddeso_scope.view import View
from scoped import feed
from spawning import wait


@pytest.fixture
def stops():
    return []


@pytest.fixture
def server(stops):
    view = View("/")
    feed(view, range(5))
    with servers.Server(view, lambda: stops.append(1) or "stopped") as made:
        yield made
        made._owed.clear()  # no page is left to wait for


def ask(server, method, path, **headers):
    """In the path and the headers, {token} and {port} stand for the server's own."""
    own = {"token": server.token, "port": server.server_address[1]}
    with closing(HTTPConnection(*server.server_address, timeout=60)) as link:
        given = {name: value.format(**own) for name, value in headers.items()}
        link.request(method, path.format(**own), headers=given)
        reply = link.getresponse()
        return reply.status, reply.read()


OWN = "http://127.0.0.1:{port}"


def test_it_listens_on_loopback_and_its_own_page_can_stop(server, stops):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert ask(server, "POST", "/{token}/stop", Origin=OWN) == (200, b'{"outcome":"stopped"}')
    by_name = {"Origin": "http://localhost:{port}", "Host": "localhost:{port}"}
    assert ask(server, "POST", "/{token}/stop", **by_name)[0] == 200
    assert len(stops) == 2


def test_nothing_else_can_stop_read_or_arm(server, stops):
    rebound = {"Host": "rig.example:{port}", "Origin": "http://rig.example:{port}"}
    for method, path, headers, status in [
        ("POST", "/{token}/stop", {}, 403),
        ("POST", "/{token}/stop", {"Origin": "null"}, 403),
        ("POST", "/{token}/stop", {"Origin": "http://127.0.0.1:1"}, 403),
        ("POST", "/{token}/stop", rebound, 403),
        ("POST", "/stop", {"Origin": OWN}, 403),
        ("POST", "/{token}x/stop", {"Origin": OWN}, 403),
        ("GET", "/{token}/stop", {"Origin": OWN}, 404),
        ("POST", "/{token}/arm", {"Origin": OWN}, 404),
        ("GET", "/{token}/news", rebound, 403),
        ("GET", "/", {}, 403),
        ("GET", "/{token}/../server.py", {}, 404),
        ("GET", "/{token}/news?step=soon", {}, 400),
    ]:
        code, body = ask(server, method, path, **headers)
        assert code == status, (method, path, headers)
        assert server.token.encode() not in body
    assert not stops


def test_a_browser_that_stalls_holds_up_no_other(server, stops, capfd):
    port = server.server_address[1]
    request = f"GET /{server.token}/bokeh.min.js HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n"
    with socket.create_connection(server.server_address) as stalled:
        stalled.sendall(20 * request.encode())
        news = json.loads(ask(server, "GET", "/{token}/news")[1])
        ask(server, "POST", "/{token}/stop", Origin=OWN)
    assert news["columns"]["y"] == [[0, 1, 2, 3, 4]]
    assert stops
    assert "Traceback" not in capfd.readouterr().err


def test_it_stays_until_every_page_has_the_end_of_the_run(monkeypatch):
    for name in ("GONE", "LAST_CALL", "HIDDEN_REST"):
        monkeypatch.setattr(servers, name, 80)
    view = View("/")
    server = servers.Server(view, lambda: "stopped").__enter__()
    closing = threading.Thread(target=server.__exit__)

    def ended(query):
        return json.loads(ask(server, "GET", f"/{{token}}/news?{query}")[1])["ended"]

    assert not ended("page=slow")
    threading.Thread(
        target=lambda: wait(lambda: len(server._owed) == 2) and closing.start()
    ).start()
    assert ended("page=hidden&rest=1")
    wait(lambda: list(server._owed) == ["slow"])
    assert ended("page=slow")
    closing.join()


def test_it_stays_for_a_page_that_is_still_loading_or_making_its_first_plots(server, monkeypatch):
    monkeypatch.setattr(servers, "GONE", 0)
    monkeypatch.setattr(servers, "LAST_CALL", 80)

    def awaited(path):
        ask(server, "GET", "/{token}/" + path)
        return [page for page, until in server._owed.items() if until > time.monotonic()]

    assert awaited("") == awaited("scope.js") == [servers.LOADING]
    assert awaited("news?page=new&run=0") == ["new"]
    assert awaited("news?page=new&run=1") == []


def test_bad_input_is_named_before_anything_starts(ddeso, model_path, monkeypatch):
    run = ["run", "torsion", "--model", model_path, "--watch"]
    for words in (["watch"], run):
        assert "not a ROS namespace" in ddeso(*words, "--namespace", "a rig", status=2).err
    monkeypatch.setattr(servers, "find_spec", lambda _: None)
    assert 'pip install "bokeh' in ddeso(*run, status=2).err
