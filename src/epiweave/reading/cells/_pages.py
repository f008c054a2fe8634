"""Replies that come in pages: noticing them, following them to the end, and joining them."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from epiweave._errors import InputError
from epiweave.data import require_within
from epiweave.reading.cells._download import Reply, fetch

DEEPEST = 4  # wrapping keys, as in result.records: a judgement

_MOST_PAGES = 10_000
_SOCRATA_PAGES = ("1000", "50000")  # rows: without a $limit, and the most in its version 2.0
_SOCRATA = re.compile(r"/resource/\w{4}-\w{4}(\.\w+)?")
_LINK = re.compile(r'<([^>]*)>[^<]*?;\s*rel="?(?:[^";,]* )?next[ ";,]', re.IGNORECASE)
_ADDRESS = re.compile("https?:|[/?]")
_RECORD = re.compile(rb'(?:"[^"]*+"|[^"\r\n]++|")++')  # a line break may be quoted
# Keys and headers, in lower case and without punctuation.
_NEXT = re.compile(
    "(odata)?next(page)?(link|url|uri|cursor|token|offset)?|cursor|continuation(token)?|truncated"
)
_MORE = re.compile("hasmore|hasnext(page)?|exceededtransferlimit")
_TOTAL = re.compile("total(count|records|elements|results|items)?|nhits|numbermatched|odatacount")
_PAGES = re.compile("(total|num)?pages|pagecount|lastpage")
_MAY_BE_PAGED = re.compile(
    rb"(?i)next|cursor|continuation|more|page|total|count\"|nhits|matched|transferlimit"
    rb"|truncated|after|offset"
)
_NO = ("", "0", "false")
_WHOLE = "Ask the portal for the whole table, or download it and give its path."


def says_more(document: Any, rows: int, pages: int = 1) -> bool:
    """Tell whether a JSON document says that so many rows, on so many pages, are not all."""
    facts = {key: str(x).lower() for key, x in _facts(document, 0) if x is not None}
    counts = {key: int(x) for key, x in facts.items() if re.fullmatch("[0-9]{1,9}", x)}
    totals = [count for key, count in counts.items() if _TOTAL.fullmatch(key)]
    if told := [x for key, x in facts.items() if _MORE.fullmatch(key)]:
        return any(x not in _NO for x in told)
    return rows not in totals and (
        max([*totals, counts.get("count", 0)]) > rows
        or any(count > pages for key, count in counts.items() if _PAGES.fullmatch(key))
        or any(x not in _NO for key, x in facts.items() if _NEXT.fullmatch(key))
    )


def _facts(holder: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield the single values that stand beside the rows."""
    for name, value in holder.items() if isinstance(holder, dict) and depth <= DEEPEST else ():
        key = re.sub("[^a-z]", "", name.lower())
        if key == "links" and isinstance(value, list):
            links = (link for link in value if isinstance(link, dict))
            yield from (("next", link.get("href")) for link in links if link.get("rel") == "next")
        elif key == "next" and isinstance(value, dict):
            yield key, value.get("href", True)
        elif isinstance(value, dict):
            yield from _facts(value, depth + 1)
        elif key in ("after", "offset") and re.match("[A-Za-z].{5}", str(value)):
            yield "cursor", value  # and no date or number that the query held
        elif not isinstance(value, list):
            yield key, value


class _Page:
    """A reply, as rows under a head: the keys to the longest list in JSON, or a line of text."""

    def __init__(self, reply: Reply, content: bytes, first: "_Page | None" = None) -> None:
        self.reply, self.content = reply, content
        self.query = dict(parse_qsl(urlsplit(reply.address).query, keep_blank_values=True))
        try:
            self.document = json.loads(content)
            lists = dict(_lists(self.document, ()))
        except (ValueError, RecursionError):
            header, *lines = _RECORD.findall(content) or [first and first.head]
            self.document, lists = None, {} if b"\0" in content else {header: lines}
        self.head: Any = first.head if first else max(lists, key=lambda x: len(lists[x]), default=0)
        self.rows, self.fits = lists.get(self.head, []), self.head in lists

    def following(self, rows: int, pages: int) -> str | None:
        """Return the address of the next page, after so many rows and pages."""
        stated = _stated(self.reply) | (self.document if isinstance(self.document, dict) else {})
        facts = dict(_facts(stated, 0))
        signs = (str(x) for key, x in _facts(stated, 0) if _NEXT.fullmatch(key))
        link = facts.get("odatanextlink")  # which may be a bare name, or follow an empty page
        if self.fits and not (self.rows or link):
            return None
        if link := link or _linked(self.reply) or next(filter(_ADDRESS.match, signs), None):
            return urljoin(self.reply.address, str(link))
        if _is_socrata(self.reply):
            return self._shifted("$offset") if rows > len(self.rows) or self.is_full else None
        if facts.get("exceededtransferlimit"):  # ArcGIS
            return self._shifted("resultOffset")
        if says_more(stated, rows, pages):
            raise InputError(f"The reply is one page, and gives no address of the next. {_WHOLE}")
        return None

    @property
    def is_full(self) -> bool:
        """Whether a reply of Socrata's may have been cut off at its limit."""
        return str(len(self.rows)) in (self.query.get("$limit"), *_SOCRATA_PAGES)

    def changed(self, **changes: str) -> str:
        """Return the address with some parameters changed."""
        query = urlencode(self.query | changes, safe="$:")
        return urlsplit(self.reply.address)._replace(query=query).geturl()

    def _shifted(self, name: str) -> str:
        start = re.sub("[^0-9]", "", self.query.get(name, ""))[:15]
        return self.changed(**{name: str(int(start or 0) + len(self.rows))})


def _lists(holder: Any, path: tuple[str, ...]) -> Iterator[tuple[Any, list[Any]]]:
    if isinstance(holder, list) and all(isinstance(row, dict | list) for row in holder[:1]):
        yield path, holder
    elif isinstance(holder, dict) and len(path) <= DEEPEST:
        for name in sorted(holder.keys() - {"fields", "links", "headers"}):  # which describe rows
            yield from _lists(holder[name], (*path, name))


def _linked(reply: Reply) -> str | None:
    found = _LINK.search(",".join(reply.headers.get_all("Link", [])) + ",")
    return found[1] if found else None


def _stated(reply: Reply) -> dict[str, str]:
    """Return what headers such as X-Total-Count say of the pages, as JSON would put it."""
    found = {}
    for name, value in reply.headers.items():
        key = re.sub("^x-(wp-|pagination-)?|-", "", name.lower())
        if key == "contentrange" and "bytes" not in value:
            found["total"] = value.rpartition("/")[2]
        elif any(pattern.fullmatch(key) for pattern in (_NEXT, _MORE, _TOTAL, _PAGES)):
            found[key] = value
    return found


def _is_socrata(reply: Reply) -> bool:
    named = _SOCRATA.fullmatch(urlsplit(reply.address).path)
    return bool(named) or "X-SODA2-Fields" in reply.headers


def all_pages(address: str, unpack: Callable[[Reply], bytes]) -> bytes:
    """Return the content at an address, with the rows of every page if it comes in several."""
    content = unpack(reply := fetch(address))
    told = _linked(reply) or _stated(reply) or _is_socrata(reply)
    if not (told or (re.match(rb"\W*?\{", content[:100]) and _MAY_BE_PAGED.search(content))):
        return content
    page = _Page(reply, content)
    if _is_socrata(reply) and page.is_full and not {"$order", "$group", "$query"} & {*page.query}:
        reply = fetch(page.changed(**{"$order": ":id"}))  # without an order, pages may overlap
        page = _Page(reply, unpack(reply))
    first, rows, seen, spent = page, list(page.rows), {hash(page.content)}, len(page.content)
    while following := page.following(len(rows), len(seen)):
        if not first.fits:
            raise InputError(f"The reply is one page, in a format that cannot be joined. {_WHOLE}")
        if urlsplit(following).hostname != urlsplit(first.reply.address).hostname:
            raise InputError(f"The reply is one page, and the next is on another server. {_WHOLE}")
        require_within("pages", len(seen) + 1, _MOST_PAGES, _WHOLE)
        reply = fetch(following, spent)
        page = _Page(reply, unpack(reply), first)
        if hash(page.content) in seen or not page.fits:
            raise InputError(
                f"The reply comes in pages, which repeat or do not fit together. {_WHOLE}"
            )
        seen.add(hash(page.content))
        rows += page.rows
        spent += len(page.content)
    if page is first:
        return first.content
    if first.document is None:
        return b"\n".join([first.head, *rows])
    page.rows[:] = rows  # the last page no longer says that there are more
    return json.dumps(page.document).encode()
