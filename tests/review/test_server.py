"""Who is answered, what is served, and that no edit is lost."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from studykit.errors import InputError
from studykit.readers.corrections import read_corrections
from studykit.review.server import listen
from tests.review.servers import serving

CHECKED = {"action": "checked"}


def test_it_listens_on_the_loopback_address_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {each.laddr for each in sockets if each.status == "LISTEN"} == {
        ("127.0.0.1", server.port)
    }
    with pytest.raises(InputError, match=f"port {server.port}.*--port"):
        listen(server.port)


@pytest.mark.parametrize("path", ["/", "/recordings", "/wrong/recordings", "/%C3%A9/", "//"])
def test_the_token_is_needed(server, path):
    assert server.request(path)[0] == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.invalid"},
        {"Host": "example.invalid:PORT"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_hosts_and_origins_are_refused(server, headers):
    headers = {name: value.replace("PORT", str(server.port)) for name, value in headers.items()}
    assert server.request("recordings", **headers)[0] == 403
    assert server.request(f"{server.route('withdrawn')}/edit", CHECKED, **headers)[0] == 403
    assert not (server.folder / "corrections" / "withdrawn.csv").exists()


def test_a_tunnel_may_call_it_localhost(server):
    host = f"localhost:{server.port}"
    status, _, headers = server.request("", Host=host, Origin=f"http://{host}")
    assert status == 200
    assert "default-src 'none'" in headers["content-security-policy"]


@pytest.mark.parametrize(
    "path",
    [
        "cohort.csv",
        "assets/../server.py",
        "assets/..%2Fserver.py",
        "assets/",
        "recordings/99/state",
    ],
)
def test_no_other_file_is_served(server, path):
    assert server.request(path)[0] == 404


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"not json", 400),
        (b'{"action": "add", "time_s": NaN}', 400),
        ({"action": "move", "time_s": 1}, 400),
        ({"action": "delete"}, 400),
        ({"action": "skip", "time_s": 5, "end_s": 5}, 400),
        ({"action": "delete", "time_s": 0.2}, 409),
        ({"action": "add", "time_s": 9999}, 409),
    ],
)
def test_an_edit_that_cannot_apply_is_not_saved(server, body, status):
    assert server.request(f"{server.route('withdrawn')}/edit", body)[0] == status
    assert not (server.folder / "corrections" / "withdrawn.csv").exists()


def test_an_excluded_recording_opens_and_a_failed_one_says_why(server):
    state = server.request(f"{server.route('withdrawn')}/state")[1]
    assert (state["verdict"], len(state["rate"]["bpm"])) == ("Excluded in the cohort", 121)
    status, answer, _ = server.request(f"{server.route('lost')}/state")
    assert (status, answer["error"]) == (422, "Novak.edf: there is no such file.")


def test_a_heart_rate_trace_can_be_skipped_but_has_no_beats(server):
    route = server.route("trace")
    assert server.request(f"{route}/edit", {"action": "add", "time_s": 5})[0] == 409
    assert server.request(f"{route}/edit", {"action": "skip", "time_s": 60, "end_s": 210})[0] == 200
    rows = {row["label"]: row for row in server.request(f"{route}/measures")[1]["measures"]}
    usable = rows["Usable beats (%)"]
    assert (usable["before"]["text"], usable["after"]["text"]) == ("100.0", "75.0")


def test_two_servers_and_a_kill_lose_no_edit(server):
    route = server.route("steady")
    times_s = np.round(np.cumsum(np.loadtxt(server.folder / "steady.txt"))[:40] / 1000, 4).tolist()
    with serving(server.folder / "cohort.csv") as other, ThreadPoolExecutor(8) as tabs:

        def reject(at):
            body = {"action": "reject", "time_s": times_s[at], "note": '=1+1,\n"why"'}
            return (server, other)[at % 2].request(f"{route}/edit", body)[0]

        assert set(tabs.map(reject, range(40))) == {200}
        other.process.kill()
    rows = read_corrections(server.folder / "corrections" / "steady.csv")
    assert sorted(row.time_s for row in rows) == times_s
    assert {(row.by, row.note) for row in rows} == {("AB", '=1+1, "why"')}
    assert "'=1+1" in (server.folder / "corrections" / "steady.csv").read_text()
