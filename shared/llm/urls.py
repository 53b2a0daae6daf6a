"""Base URLs, as people paste them."""

import re
from functools import lru_cache
from urllib.parse import urlsplit

from schemas.problems import Invalid
from shared.addresses import check_url

_KEY_IN_QUERY = re.compile(r"(^|&)[\w-]*(key|token|secret)=", re.IGNORECASE)


def check_base_url(url: str, *, allow_private: bool) -> None:
    check_url(url, allow_private=allow_private)
    parts = urlsplit(url)
    if "@" in parts.netloc or _KEY_IN_QUERY.search(parts.query):
        raise Invalid("The base URL is stored and shown in clear: give the secret as the API key.")


@lru_cache(maxsize=1024)
def route_url(base_url: str, route: str) -> str:
    parts = urlsplit(base_url)
    root = parts.path.rstrip("/").removesuffix("/chat/completions")
    return parts._replace(path=f"{root}/{route}", fragment="").geturl()
