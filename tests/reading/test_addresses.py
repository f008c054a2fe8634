"""Addresses, against a server of the test's own on loopback."""

import gzip
import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

import epiweave as ew
from epiweave import _limits
from epiweave._progress import listening
from epiweave.reading import align_graph, read_bytes, read_places, read_revisions


@pytest.fixture
def serve(monkeypatch):
    """Return a function that puts an answer on the server, and gives its address."""
    monkeypatch.setenv("no_proxy", "*")
    answers, finished = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body, status, headers, stall = answers[int(self.path.split("/")[1])]
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                if value is not None:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)
            if stall:
                finished.wait(10)

        def log_message(self, *_):
            pass

    def add(body, status=200, headers=None, stall=False):
        answers.append(
            (body.encode() if isinstance(body, str) else body, status, headers or {}, stall)
        )
        return f"http://127.0.0.1:{server.server_port}/{len(answers) - 1}/data"

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield add
        finished.set()
        server.shutdown()


def test_an_address_works_wherever_a_path_does(serve, cases, same):
    address = serve(cases.to_csv())
    population = serve("region,population\nBern,100000\nGenève,200000\nZürich,300000")
    observations = ew.read(address, population=population)
    same(observations, cases)
    assert observations.population.tolist() == [1e5, 2e5, 3e5]
    assert align_graph(serve("source,target\nBern,Zürich"), observations)[0, 2] == 1
    places = serve("region,lat,lon\nBern,1,2\nGenève,3,4\nZürich,5,6")
    assert read_places(places, observations).longitude.tolist() == [2, 4, 6]
    revisions = (
        "as_of,date,region,value\n2024-01-20,2024-01-06,Bern,9\n2024-01-20,2024-01-13,Bern,8"
    )
    assert len(read_revisions(serve(revisions), observations).days) == 1
    assert read_bytes(serve(gzip.compress(b"{}"))) == b"{}"
    np.save(array := io.BytesIO(), cases.to_numpy())
    assert np.array_equal(ew.read(serve(array.getvalue())).to_frame(), cases)
    same(ew.read(Path(address)), cases)
    same(ew.read(serve("", 302, {"Location": address})), cases)


def test_the_command_line_takes_addresses_and_shows_no_key(serve, cli, cases):
    address = serve(cases.to_csv())
    population = serve("region,population\nBern,100000\nGenève,200000\nZürich,300000")
    out = cli("inspect", f"{address}?name=Genève 1&token=abc", "--population", population).out
    assert f"Source: {address}\n" in out
    assert "600,000 in all" in out


def test_a_saved_model_opens_from_an_address(serve, cli):
    fit = ew.reconstruct(ew.simulate(ew.model.watts_strogatz(10, 4), samples=300))
    fit.save("model.npz")
    address = serve(Path("model.npz").read_bytes())
    assert ew.load(address).predict(2).equals(fit.predict(2))
    cli("predict", f"{address}?token=hidden")
    assert "hidden" not in Path("out/summary.json").read_text()


def test_progress_counts_the_bytes(serve, cases):
    totals, amounts = [], []

    @contextmanager
    def listener(description, total):
        totals.append(total)
        yield amounts.append

    with listening(listener):
        ew.read(serve(cases.to_csv()))
    assert totals == [sum(amounts)] == [len(cases.to_csv().encode())]


TABLE = "t,A\n0,1\n1,2\n2,3\n"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((TABLE, 404), "answered 404"),
        ((TABLE, 206), "answered 206"),
        (("<h1>Sign in</h1>", 200, {"Content-Type": "text/html"}), "web page"),
        (("<!DOCTYPE html><p>Busy",), "web page"),
        ((TABLE, 200, {"Content-Length": 99}), "cut off after 16 of 99"),
        ((f"10\r\n{TABLE}\r\n", 200, {"Transfer-Encoding": "chunked"}), "cut off"),
        ((TABLE, 200, {"Content-Length": 10**12}), "past the limit"),
        ((TABLE * 9, 200, {"Content-Length": None}), "past the limit"),
        ((TABLE, 200, {"Content-Length": 99}, True), "silent for 0.5 s"),
    ],
)
def test_a_failed_download_is_an_error(serve, monkeypatch, answer, cause):
    if "silent" in cause:
        monkeypatch.setattr("epiweave.reading.cells._download.TIMEOUT", 0.5)
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(ew.InputError, match=cause):
        ew.read(serve(*answer))


def test_a_password_is_refused_and_not_shown(serve):
    with pytest.raises(ew.InputError, match="password") as caught:
        ew.read(serve(TABLE).replace("//", "//me:secret@"))
    assert "secret" not in str(caught.value)
