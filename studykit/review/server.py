"""The routes of the review page, and the server on 127.0.0.1 that answers them."""

from __future__ import annotations

import secrets
import socket
import threading
import unicodedata
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Self

import uvicorn
from pydantic import AfterValidator, BaseModel, Field, ValidationError, model_validator
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

from studykit.errors import InputError
from studykit.pipeline.cache import cause_of
from studykit.readers.corrections import Action
from studykit.review import content, views
from studykit.review.guard import HOST, Guard
from studykit.review.recording import TIME_DECIMALS, Refused
from studykit.review.study import Entry, Study
from studykit.review.views import Json

ASSETS = Path(__file__).parent / "assets"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
MAX_NOTE = 1000

Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def one_line(text: str) -> str:
    """As the text will read back from the file."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return unicodedata.normalize("NFC", " ".join(printable.split()))


class Stretch(BaseModel):
    start_s: Seconds
    end_s: Seconds
    channel: int = Field(default=0, ge=0)
    filtered: bool = False


class Edit(BaseModel):
    action: Action
    time_s: Seconds | None = None
    end_s: Seconds | None = None
    note: Annotated[str, Field(max_length=MAX_NOTE), AfterValidator(one_line)] = ""

    @model_validator(mode="after")
    def _has_its_times(self) -> Self:
        wanted = (self.action != "checked", self.action == "skip")
        if (self.time_s is not None, self.end_s is not None) != wanted:
            raise ValueError(f"{self.action} takes {('no', 'one', 'two')[sum(wanted)]} times")
        if self.end_s is not None and self.end_s - (self.time_s or 0) < 2 * 10**-TIME_DECIMALS:
            raise ValueError("a stretch must end after it starts")
        return self


class Row(BaseModel):
    id: str


class Api:
    """Each method answers one route of a recording, from its query or its JSON body."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def state(self, entry: Entry, _: object = None) -> Json:
        return content.recording_state(self._study, entry, self._study.open(entry))

    def version(self, entry: Entry, _: object) -> Json:
        return {"version": content.version(self._study.open(entry).now()[0])}

    def measures(self, entry: Entry, _: object) -> Json:
        return content.measure_table(self._study, entry)

    def beats(self, entry: Entry, given: object) -> Json:
        stretch = Stretch.model_validate(given)
        return views.beats_view(self._study.open(entry).now()[1], stretch.start_s, stretch.end_s)

    def signal(self, entry: Entry, given: object) -> Json:
        asked, recording = Stretch.model_validate(given), self._study.open(entry)
        return views.signal_view(
            recording, asked.start_s, asked.end_s, asked.channel, filtered=asked.filtered
        )

    def edit(self, entry: Entry, given: object) -> Json:
        edit = Edit.model_validate(given)
        added = self._study.open(entry).add(
            edit.action, edit.time_s, edit.end_s, by=self._study.by, note=edit.note
        )
        return self.state(entry) | {"id": added}

    def remove(self, entry: Entry, given: object) -> Json:
        self._study.open(entry).remove(Row.model_validate(given).id)
        return self.state(entry)

    def restore(self, entry: Entry, given: object) -> Json:
        self._study.open(entry).restore(Row.model_validate(given).id)
        return self.state(entry)


def make_app(study: Study, token: str, port: int) -> Guard:
    """No route takes a path: assets come from a fixed list, and recordings go by number."""
    assets = {path.name: path for path in ASSETS.iterdir() if path.suffix in MEDIA_TYPES}

    def asset(request: Request) -> Response:
        if (path := assets.get(request.path_params.get("name", "index.html"))) is None:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])

    def answered(answer: Callable[[], Json]) -> Response:
        try:
            return JSONResponse(answer())
        except ValidationError as error:
            return JSONResponse({"error": error.errors()[0]["msg"]}, 400)
        except Refused as error:
            return JSONResponse({"error": str(error)}, 409)
        except Exception as error:  # as in a cohort's run, one recording fails alone
            return JSONResponse({"error": content.explained(study, cause_of(error))}, 422)

    def of_recording(method: Callable[[Entry, object], Json]) -> Callable[..., Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            if (entry := study.entries.get(request.path_params["number"])) is None:
                return JSONResponse({"error": "There is no such recording."}, 404)
            given: object = dict(request.query_params)
            if request.method == "POST":
                try:
                    given = await request.json()
                except ValueError:
                    return JSONResponse({"error": "The request is not JSON."}, 400)
            return await run_in_threadpool(answered, lambda: method(entry, given))

        return endpoint

    api = Api(study)
    verbs = {
        "GET": (api.state, api.version, api.measures, api.beats, api.signal),
        "POST": (api.edit, api.remove, api.restore),
    }
    routes = [
        Route("/", asset),
        Route("/assets/{name}", asset),
        Route("/recordings", lambda _: answered(lambda: content.recording_list(study))),
        *(
            Route(f"/recordings/{{number:int}}/{m.__name__}", of_recording(m), methods=[verb])
            for verb, methods in verbs.items()
            for m in methods
        ),
    ]
    return Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)]), token, port)


def listen(port: int) -> socket.socket:
    """Port 0 takes any that is free."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from error
    # Or each answer's body waits up to 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(study: Study, listener: socket.socket, ready: Callable[[str], None]) -> None:
    """Call `ready` with the page's address, and answer until interrupted."""
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    config = uvicorn.Config(
        make_app(study, token, port),
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    threading.Thread(target=study.warm_up, daemon=True).start()
    ready(f"http://{HOST}:{port}/{token}/")
    try:
        uvicorn.Server(config).run([listener])
    finally:
        study.close()
