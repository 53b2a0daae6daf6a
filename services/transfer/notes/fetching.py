"""The step that turns a saved address into its page's text."""

import asyncio
from typing import TYPE_CHECKING
from urllib.parse import unquote, urljoin, urlsplit

from projections.items import awaits_page
from schemas.problems import Problem
from schemas.vault.items import FailEnrichment, FetchRetried, Link, LinkSaved, RecordPage
from services.transfer.limits import MEBIBYTE
from services.transfer.notes.formats import File
from services.transfer.notes.readers import Readers
from services.transfer.notes.settings import FetchSettings
from services.transfer.warnings import Warnings
from shared.addresses import check_url, guarded_session
from shared.log.events import Recorded
from shared.workers.worker import Fatal, Step, StepError, Worker

if TYPE_CHECKING:
    import aiohttp

MAX_PAGE_BYTES = 20 * MEBIBYTE
MAX_REDIRECTS = 10

_Saved = LinkSaved | FetchRetried
_HEADERS = {
    "User-Agent": "Mozilla/5.0 (compatible; Hearthlog)",
    "Accept": "text/html, application/xhtml+xml, application/pdf, text/plain, text/markdown",
}
_EXTENSIONS = {
    "text/html": "html",
    "application/xhtml+xml": "html",
    "application/pdf": "pdf",
    "text/plain": "md",
    "text/markdown": "md",
    "application/octet-stream": "",
}


async def fetch(link: Link, settings: FetchSettings) -> File:
    import aiohttp

    url = link.url
    try:
        async with asyncio.timeout(settings.fetch_timeout_seconds):
            for _ in range(MAX_REDIRECTS + 1):
                # An allowed host vouches only for itself, not for where it redirects to.
                allowed = link.allow_private or _is_listed(url, settings.fetch_allowed_hosts)
                check_url(url, allow_private=allowed)
                async with (
                    guarded_session(allow_private=allowed) as session,
                    session.get(url, headers=_HEADERS, allow_redirects=False) as response,
                ):
                    if response.status not in (301, 302, 303, 307, 308):
                        return await _receive(response, url)
                    url = urljoin(url, response.headers.get("location", ""))
    except TimeoutError:
        raise StepError(
            f"The page did not arrive within {settings.fetch_timeout_seconds:g} s."
        ) from None
    except ValueError:
        raise Fatal("The address, or one that it redirects to, cannot be read.") from None
    except (aiohttp.ClientError, OSError) as error:
        raise StepError(f"The page could not be fetched: {str(error)[:300]}") from None
    raise Fatal(f"The address redirects more than {MAX_REDIRECTS} times.")


def _is_listed(url: str, hosts: list[str]) -> bool:
    parts = urlsplit(url)
    port = parts.port or (443 if parts.scheme == "https" else 80)
    return any(host.lower() in (parts.hostname, f"{parts.hostname}:{port}") for host in hosts)


async def _receive(response: "aiohttp.ClientResponse", url: str) -> File:
    if (status := response.status) != 200:
        may_pass = status >= 500 or status in (408, 429)
        raise (StepError if may_pass else Fatal)(f"The site answered with status {status}.")
    if (extension := _EXTENSIONS.get(response.content_type)) is None:
        raise Fatal(f"The address gives {response.content_type[:100]}, not a page, a PDF or text.")
    data = bytearray()
    async for chunk in response.content.iter_chunked(MEBIBYTE):
        data += chunk
        if max(len(data), response.content_length or 0) > MAX_PAGE_BYTES:
            raise Fatal(f"The page is over the limit of {MAX_PAGE_BYTES // MEBIBYTE} MiB.")
    name = unquote(urlsplit(url).path.rpartition("/")[2]) or str(response.url.host)
    filename = f"{name.removesuffix(f'.{extension}')}.{extension}" if extension else name
    return File(data=bytes(data), filename=filename, url=url, charset=response.charset)


async def _fetch_page(step: Step, recorded: Recorded[_Saved]) -> None:
    if not await awaits_page(await step.read(latest=True), recorded.aggregate_id):
        return
    link = recorded.data.link
    try:
        file = await fetch(link, step.runtime.context.add_settings(FetchSettings))
        documents = await step.get(Readers).read(file, Warnings())
    except (StepError, Problem) as error:
        is_final = isinstance(error, Problem) or not link.page_required
        raise Fatal(str(error)) if is_final else error from None
    if len(documents) != 1:
        raise Fatal("The address gives a list of bookmarks. Import it as a file.")
    await _record(step, recorded, documents[0].text, documents[0].title)


async def _give_up(step: Step, recorded: Recorded[_Saved], reason: str) -> None:
    link = recorded.data.link
    if link.page_required:
        round = _round(recorded.data)
        await step.dispatch(FailEnrichment(id=recorded.aggregate_id, round=round, reason=reason))
    else:
        await _record(step, recorded, link.url, None)


async def _record(step: Step, recorded: Recorded[_Saved], text: str, title: str | None) -> None:
    round = _round(recorded.data)
    await step.dispatch(
        RecordPage(id=recorded.aggregate_id, round=round, raw_text=text, title=title)
    )


def _round(event: _Saved) -> int:
    return event.round if isinstance(event, FetchRetried) else 0


FETCH_PAGE = Worker(
    name="fetch-page",
    role="enrichment",
    events=_Saved,
    step=_fetch_page,
    give_up=_give_up,
    concurrency=4,
)
