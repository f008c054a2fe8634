"""Addresses, against a server of the test's own on loopback."""

import gzip
import io
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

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
            if callable(body):
                body, headers = body(dict(parse_qsl(urlsplit(self.path).query)))
                body = body.encode()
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


def socrata(rows, query, write):
    """Rows come in another order each time, unless one is asked for."""
    start = int(query.get("$offset", 0))
    rows = rows if "$order" in query else rows.sample(frac=1, random_state=start)
    return write(rows[start : start + int(query.get("$limit", 1000))]), {"X-SODA2-Fields": "[]"}


HEADERS = {
    "count": {"X-Total-Count": 18},
    "range": {"Content-Range": "0-6/18"},
    "header cursor": {"X-Next-Cursor": "abc"},
}


def paged(style, rows, query):
    start = int(query.get("at", query.get("resultOffset", 0)))
    page, more = rows[start : start + 7], start + 7 < len(rows)
    records, link = page.to_dict("records"), f"?at={start + 7}" if more else None
    if style == "Link":
        return page.to_csv(index=False), {
            "Link": link and f'<?at=0>; rel="first", <{link}>; rel="next"'
        }
    if headers := HEADERS.get(style):
        return page.to_csv(index=False), headers
    document = {
        "OData": {"value": records, "@odata.nextLink": link},
        "CKAN": {
            "result": {
                "records": records,
                "total": len(rows),
                "_links": {"next": f"?at={start + 7}"},
            }
        },
        "DHIS2": {"pager": {"nextPage": link}, "rows": records},
        "OGC": {"links": [{"rel": "next", "href": link}] * more, "items": records},
        "ArcGIS": {"features": [{"attributes": x} for x in records], "exceededTransferLimit": more},
        "sparse OData": {
            "value": records if "again" in query else [],
            "@odata.nextLink": link if "again" in query else f"data?at={start}&again=1",
        },
        "pages": {"rows": records, "pager": {"page": 1, "pageCount": 3}},
        "token": {"items": records, "continuationToken": "abc"},
        "columns": {"data": page.to_dict("list"), "next": link},
        "last cursor": {"data": rows.to_dict("records"), "cursor": "abc", "has_more": False},
        "cursor": {"data": records, "meta": {"next_cursor": "abc" * more}},
        "after": {"data": records, "paging": {"after": "MTAxNTEx"}},
        "offset": {"records": records, "offset": "itr7x/rec4q"},
        "truncated": {"rows": records, "truncated": True},
        "echo": {"rows": rows.to_dict("records"), "after": "2024-01-01", "truncated": False},
        "total": {"results": records, "total_count": len(rows)},
        "circle": {"data": records, "next": "?at=0"},
        "elsewhere": {"data": records, "next": f"http://localhost:{query.get('port')}/0/data"},
    }[style]
    return json.dumps(document), {}


@pytest.fixture
def rows(long):
    return long.assign(date=long["date"].astype(str))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "style",
    ["Link", "OData", "CKAN", "DHIS2", "OGC", "ArcGIS", "sparse OData", "last cursor", "echo"],
)
def test_pages_are_followed_to_the_end(serve, rows, cases, same, style):
    same(ew.read(serve(lambda query: paged(style, rows, query))), cases)


@pytest.mark.parametrize(
    "write", [lambda t: t.to_csv(index=False), lambda t: t.to_json(orient="records")]
)
@pytest.mark.parametrize("weeks", [7, 40, 61])
def test_socrata_is_asked_for_more_than_its_first_thousand(
    serve, weekly_counts, same, write, weeks
):
    table = weekly_counts({f"r{k}": 0.0 for k in range(50)}, weeks)
    rows = table.reset_index().melt("date", var_name="region").astype(str)
    same(ew.read(serve(lambda query: socrata(rows, query, write))), table)


@pytest.mark.parametrize(
    ("style", "cause"),
    [
        *(
            (style, "no address of the next")
            for style in ("cursor", "total", "pages", "token", "after", "offset", *HEADERS)
        ),
        ("truncated", "no address of the next"),
        ("columns", "cannot be joined"),
        ("circle", "repeat"),
        ("elsewhere", "another server"),
    ],
)
def test_pages_that_cannot_be_followed_are_refused(serve, rows, style, cause):
    address = serve(lambda query: paged(style, rows, query))
    with pytest.raises(ew.InputError, match=cause):
        ew.read(f"{address}?port={urlsplit(address).port}")


def test_the_limit_of_size_holds_for_all_pages_together(serve, rows, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 300)
    with pytest.raises(ew.InputError, match="past the limit of 300"):
        ew.read(serve(lambda query: paged("Link", rows, query)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("written", "named", "options"),
    [
        ("iso-8859-2", "ISO-8859-2", {}),
        ("utf-16-le", "utf-16le", {}),
        ("utf-8", "ISO-8859-1", {}),
        ("cp1250", "ISO-8859-1", {"encoding": "cp1250"}),
    ],
)
def test_the_charset_of_the_reply_is_honoured(serve, written, named, options):
    body = "t,Łódź,Śrem\n1,4,5\n2,3,6".encode(written)
    address = serve(body, headers={"Content-Type": f"text/csv; charset={named}"})
    assert ew.read(address, **options).nodes == ("Łódź", "Śrem")
