"""The workbench's requests. None of them names a path."""

from __future__ import annotations

import json
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from pystanres.errors import find
from pystanres.workbench import reading, shown
from pystanres.workbench.guard import Guard
from pystanres.workbench.screens import Screens, catalogue
from pystanres.workbench.session import REFUSALS, Session

_STATIC = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PATHS = ("file", "premium")
# A page that waits for news is answered after this long at most, having looked at the disk again.
_WAIT_SECONDS = 0.7


class _Requests:
    def __init__(self, session: Session) -> None:
        self._session, self._screens = session, Screens(session)
        self._actions: dict[str, Callable[..., Any]] = {
            "state": lambda: None,
            "edit": session.edit,
            "rewrite": session.rewrite,
            "step": session.step,
            "pause": session.pause,
            "export": session.export,
            "read": self._read,
            "start": self._start,
        }

    async def act(self, request: Request) -> Response:
        try:
            body, action = json.loads(await request.body()), self._actions[request.path_params["action"]]
            given = (action, dict(body.get("with", {})), dict(body.get("view", {})), body.get("since"))
        except (ValueError, KeyError, TypeError, AttributeError):
            return JSONResponse({"error": "There is no such request."}, 400)
        return JSONResponse(await run_in_threadpool(self._act, *given))

    def _act(
        self, action: Any, arguments: dict[str, Any], view: dict[str, Any], since: Any
    ) -> dict[str, Any]:
        session, answer = self._session, dict[str, Any]()
        screen, name = str(view.get("screen")), str(view.get("segment"))
        with session.changed:
            session.watch(str(view.get("page")), name, screen == "checks")
            if since == session.version:
                session.lanes.go.set()
                session.changed.wait(_WAIT_SECONDS)
            session.refresh()
            if since == session.version:
                return answer
            try:
                answer["result"] = action(**arguments)
            except REFUSALS as error:
                entry = find(str(error), "entry")
                answer["error"] = shown.words(str(error))
                answer |= {key: entry.values[key] for key in ("keys", "what")} if entry else {}
                session.refresh()
            session.lanes.hand_over()
            answer["state"] = self._screens.state(screen, name, view.get("kind"), str(view.get("have")))
        return answer

    def _source(self, options: dict[str, Any], number: int) -> tuple[Path, dict[str, Any]]:
        """One of the review's data files, and these options with the paths that the review gives."""
        session, folder = self._session, self._session.document.path.parent
        options = {key: value for key, value in options.items() if key not in _PATHS}
        if session.data:
            return session.data, options | {
                key: one for key, one in session.options.items() if key == "premium"
            }
        entries = session.values.get("data", [])
        entries = entries if isinstance(entries, list) else [entries]
        if number not in range(len(entries)) or "file" not in entries[number]:
            raise ValueError("The review file names no data.")
        paths = {
            key: folder / Path(one).expanduser() for key, one in entries[number].items() if key in _PATHS
        }
        options |= {"valuation": str(session.values["valuation"])} if "valuation" in session.values else {}
        return paths.pop("file"), options | paths

    def _read(self, options: dict[str, Any], number: int, segment: str | None) -> dict[str, Any]:
        return reading.view(*self._source(options, number), self._session.data is not None, segment)

    def _start(self, options: dict[str, Any], skips: dict[str, str]) -> None:
        session = self._session
        if not session.data:
            raise ValueError(f"{session.document.path.name} exists already, and the page now shows it.")
        session.start(reading.first_text(*self._source(options, 0), skips, session.document.path))

    def output(self, request: Request) -> Response:
        session, what = self._session, request.path_params["what"]
        with session.changed:
            session.refresh()
            result = session.result("export", what)
            if what not in ("report", "workbook") or "finished" not in result or "error" in result:
                return PlainTextResponse("This is out of date. Write it again from the workbench.", 409)
            path = session.export_path(what)
        if what == "report":
            return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})
        return FileResponse(path, filename=path.name)


def _static(request: Request) -> Response:
    if not (path := _STATIC.get(request.path_params.get("name", "index.html"))):
        return PlainTextResponse("There is no such page.", 404)
    return Response(path.read_bytes(), media_type=_TYPES[path.suffix])


def serve(session: Session, listener: socket.socket, token: str) -> None:
    """Answer requests until interrupted."""
    requests = _Requests(session)
    routes = [
        Route("/", _static),
        Route("/catalogue", lambda _: JSONResponse(catalogue())),
        Route("/{name}", _static),
        Route("/api/{action}", requests.act, methods=["POST"]),
        Route("/output/{what}", requests.output),
    ]
    app = Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)]), listener.getsockname()[1], token)
    config = uvicorn.Config(
        app, log_level="error", lifespan="off", ws="none", proxy_headers=False, timeout_graceful_shutdown=3
    )
    session.lanes.start()
    try:
        uvicorn.Server(config).run([listener])
    finally:
        session.lanes.close()
