import io
import json
import zipfile

import pytest

from services.transfer.local_files import plan_import
from tests.support.documents import pdf_of, sample, zip_of
from tests.support.responses import ok
from tests.support.vault import (
    attach,
    capture,
    download,
    fetch,
    library,
    names,
    patch,
    refused,
    save,
    settled,
    tag,
)


def send(api, data, filename=""):
    return api.post("/imports", params={"filename": filename}, content=data)


def counts(api, data, filename=""):
    result = ok(send(api, data, filename), 201)
    return result["count"], result["added"]


def contents(api):
    def kept(item):
        files = [(each["displayName"], download(api, each).content) for each in item["attachments"]]
        fields = ("title", "summary", "rawText", "sourceType", "createdAt", "updatedAt")
        return *map(item.get, fields), item["confirmedAt"], names(item["tags"]), files

    return [kept(fetch(api, row)) for row in library(api)]


def test_a_note_arrives_once_however_it_is_saved(api):
    result = ok(send(api, sample("note.md"), "note.md"), 201)
    assert result == {"kind": "notes", "count": 1, "added": 1, "warnings": []}
    padded = sample("note.md").decode().replace(".\n", ". \0\n").replace("\n", "\r\n")
    assert counts(api, padded.encode("utf-16"), "copy.md") == (1, 0)
    (row,) = library(api)
    assert names(row["tags"]) == ["recipes", "no", "sweet things"]
    assert row["createdAt"] == row["confirmedAt"] == "2024-03-09T00:00:00.000000Z"


def test_a_discarded_note_stays_away_and_an_erased_one_comes_back(api):
    counts(api, b"Some text")
    (row,) = library(api)
    ok(patch(api, row, action="discard"), 200)
    assert counts(api, b"Some text") == (1, 0)
    ok(api.delete(f"/items/{row['id']}"), 204)
    assert [counts(api, b"Some text"), counts(api, b"Some text")] == [(1, 1), (1, 0)]


def test_one_bad_file_of_a_zip_is_reported_and_the_rest_arrive(api):
    report = pdf_of("Quarterly numbers")
    archive = zip_of(
        {
            "notes/a.md": sample("note.md"),
            "notes/broken.pdf": report[:100],
            "notes/report.pdf": report,
            "notes/.obsidian/app.json": "{}",
            "page.html": sample("page.html"),
            "page_files/frame.html": "<html><body>An advertisement</body></html>",
            "part_000000.csv": sample("pocket.csv"),
        }
    )
    result = ok(send(api, archive, "all.zip"), 201)
    assert (result["count"], result["added"], len(library(api))) == (6, 6, 6)
    (warning,) = result["warnings"]
    assert warning.startswith("notes/broken.pdf was left out: The PDF is damaged")
    assert counts(api, archive) == (6, 0)
    (pdf,) = (fetch(api, row) for row in library(api) if row["title"] == "report")
    assert [download(api, each).content for each in pdf["attachments"]] == [report]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zip_of({"a.bin": bytes(range(256))}), "a.bin was left out"),
        (zip_of({"[Content_Types].xml": "<Types/>"}), "Office documents"),
        (b"title,url,time_added\n", "holds no notes"),
    ],
    ids=["binary", "office", "header"],
)
def test_a_file_without_notes_is_refused(api, data, cause):
    assert cause in ok(send(api, data), 422)["error"]["message"]


def test_a_document_may_be_long_and_can_be_edited(api):
    text = "文" * (2 * 1024 * 1024 // 3)
    assert counts(api, text.encode()) == (1, 1)
    (row,) = library(api)
    assert row["rawText"] == text
    ok(patch(api, row, originalText=text[1:]), 200)
    refused(patch(api, row, originalText=f"{text}文"), 422, "VALIDATION_ERROR")


def test_many_rows_arrive_with_their_tags(api):
    rows = (f"Page {n},https://example.com/{n % 300},0,t{n % 3}" for n in range(310))
    assert counts(api, "\n".join(["title,url,time_added,tags", *rows]).encode()) == (310, 300)
    assert [each["usageCount"] for each in ok(api.get("/tags"))["tags"]] == [100, 100, 100]


@pytest.fixture
def export(api):
    first = save(api, "---\nnot: front matter\n---\n正文", tagIds=[tag(api, "#a, b")["id"]])
    ok(patch(api, first, title='../CON: "x"', summary="Line one\nline two"), 200)
    attach(api, first, b"# Not a note", filename="inner.md")
    for _ in range(3):
        save(api, "Twins")
    ok(patch(api, save(api, "Discarded"), action="discard"), 200)
    return api.get("/items/export").raise_for_status().content


def test_an_export_imports_again(api, other_api, export):
    paths = zipfile.ZipFile(io.BytesIO(export)).namelist()
    notes = sorted(path for path in paths if "/" not in path)
    assert notes == ["CON x.md", "Twins (2).md", "Twins (3).md", "Twins.md"]
    assert [counts(other_api, export), counts(other_api, export)] == [(4, 4), (4, 0)]
    assert counts(api, export) == (4, 0)
    assert contents(other_api) == contents(api)


def test_an_export_holds_notes_that_await_review(api, other_api):
    item = settled(api, capture(api))
    assert counts(other_api, api.get("/items/export").content) == (1, 1)
    assert library(other_api)[0]["rawText"] == item["rawText"]


def test_the_command_imports_an_unpacked_export(stack, api, other_api, export, tmp_path):
    zipfile.ZipFile(io.BytesIO(export)).extractall(tmp_path / "notes")
    (tmp_path / "bad.pdf").write_bytes(b"%PDF-1.4 and no more")
    done = stack.cli("import", tmp_path, "--user", other_api.headers["X-Dev-User-Id"])
    assert (done.returncode, done.stdout) == (1, "notes: 4 added, 0 already there\nfailed: 1\n")
    assert done.stderr.startswith("bad.pdf: not imported: The PDF is damaged")
    assert contents(other_api) == contents(api)


async def test_an_export_over_the_limits_of_a_zip_imports_from_disk(
    api, other_api, export, runtime, tmp_path, monkeypatch
):
    monkeypatch.setattr("services.transfer.archive.MAX_ARCHIVE_MEMBERS", 2)
    (tmp_path / "notes.zip").write_bytes(export)
    scope = runtime.scope(ok(other_api.get("/auth/me"))["id"])
    reports = [each async for each in plan_import(scope, tmp_path / "notes.zip", None).run()]
    assert [report.result.added for report in reports] == [1] * 4
    assert contents(other_api) == contents(api)


def test_the_command_reports_each_file_as_json(stack, api, tmp_path):
    (tmp_path / "a.md").write_text("A note")
    (tmp_path / "b.md").touch()
    done = stack.cli("import", tmp_path, "--json", "--user", api.headers["X-Dev-User-Id"])
    good, bad = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, good["path"], good["imported"]["added"]) == (1, "a.md", 1)
    assert bad == {"path": "b.md", "imported": None, "error": "The file is empty."}
