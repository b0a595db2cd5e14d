"""The command, and whom its server answers."""

import http.client
import json
import sys
from urllib.parse import urlsplit

import psutil
import pytest
from review_support import rows, write
from workbench_support import opened

from pystanres.cli import main


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert main(["open", "review.toml"]) == 1
    assert 'pip install "pystanres[workbench]"' in capsys.readouterr().err


def test_with_nothing_to_open_it_suggests_the_example(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["open"]) == 1
    assert "--example" in capsys.readouterr().err


@pytest.mark.slow
def test_only_its_own_page_is_answered_and_no_worker_outlives_it(tmp_path):
    file = write(tmp_path / "review.toml", rows())
    before = file.read_text()
    with opened(file, "--workers", 1) as (address, process):
        place = urlsplit(address)

        def status(path, body=None, **headers):
            connection = http.client.HTTPConnection(place.netloc, timeout=60)
            connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
            return (response := connection.getresponse()).status, response.read()

        revision = json.loads(status(place.path + "api/state", {"view": {}})[1])["state"]["revision"]
        edit = {"with": {"revision": revision, "label": "", "text": before + "# edited\n"}}
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        refused = [
            status("/"),
            status("/api/rewrite", edit),
            status(place.path[:-2] + "/api/rewrite", edit),
            status(place.path, Host=f"other.example:{place.port}"),
            status(place.path, **upgrade),
            *(
                status(place.path + "api/rewrite", edit, Origin=origin)
                for origin in ("http://other.example", "null", f"http://127.0.0.1:{place.port + 1}")
            ),
        ]
        assert {code for code, _ in refused} == {403}
        assert {
            status(place.path + name)[0] for name in ("review.csv", "../review.csv", "..%2Fserver.py")
        } == {404}
        assert status(place.path + "output/report")[0] == 409
        assert file.read_text() == before
        assert status(place.path + "api/rewrite", edit, Origin=f"http://{place.netloc}")[0] == 200
        assert file.read_text() != before
        server = psutil.Process(process.pid)
        assert {one.laddr.ip for one in server.net_connections() if one.status == "LISTEN"} == {"127.0.0.1"}
        state = {"version": None, "segments": []}
        while not any(one["fitted"] or one["error"] for one in state["segments"]):
            state = json.loads(status(place.path + "api/state", {"since": state["version"]})[1]).get(
                "state", state
            )
        children = server.children(recursive=True)
    assert process.returncode == 0 and children
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in psutil.wait_procs(children, timeout=5)[1])
