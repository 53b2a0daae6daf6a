"""Finds a request's route without trying every one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from starlette.routing import compile_path

from schemas.problems import NotFound, Problem
from shared.http.routes import Route


class Match(NamedTuple):
    route: Route
    template: str
    parameters: dict[str, str]


class RouteTable:
    def __init__(self, routes: Iterable[Route]) -> None:
        self._groups: dict[str, list[tuple[re.Pattern[str], str, Route]]] = defaultdict(list)
        paths = [(path, route) for route in routes for path in route.paths]
        seen: set[tuple[str, str]] = set()
        # `/items/pending` must be tried before `/items/{item_id}`.
        for path, route in sorted(paths, key=lambda each: each[0].count("{")):
            if (key := (route.method, re.sub(r"{.*?}", "{}", path))) in seen:
                raise ValueError(f"{route.method} {path} is declared twice")
            seen.add(key)
            self._groups[_first_segment(path)].append((compile_path(path)[0], path, route))

    def find(self, method: str, path: str) -> Match:
        allowed: set[str] = set()
        for pattern, template, route in self._groups.get(_first_segment(path), ()):
            if found := pattern.match(path):
                if route.method == ("GET" if method == "HEAD" else method):
                    return Match(route, template, found.groupdict())
                allowed.add(route.method)
        if not allowed:
            raise NotFound("Route")
        methods = ", ".join(sorted(allowed))
        message = f"This route takes {methods}."
        raise Problem(405, "METHOD_NOT_ALLOWED", message, headers={"Allow": methods})


def _first_segment(path: str) -> str:
    return path.removeprefix("/api/v1")[1:].partition("/")[0]
