import csv
import io
from contextlib import aclosing
from datetime import UTC, datetime
from email.message import EmailMessage

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.problems import Problem
from schemas.vault.api import Item, TagRef
from services.transfer.notes.dates import read_date
from services.transfer.notes.formats import File, format_of, read_file
from services.transfer.notes.markdown import write_markdown
from services.transfer.notes.readers import Readers
from services.transfer.warnings import Warnings
from tests.support.documents import pdf_of, sample

MARCH_9 = datetime(2024, 3, 9, tzinfo=UTC)


def read(data, filename=""):
    file = File(data=data.encode() if isinstance(data, str) else data, filename=filename)
    warnings = Warnings()
    return read_file(file, format_of(file), warnings), warnings.sentences()


def read_one(data, filename=""):
    (document,), _ = read(data, filename)
    return document


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "name", ["note.md", "plain.txt", "pocket.csv", "bookmarks.html", "page.html"]
)
def test_any_usual_encoding_and_line_ending_reads_the_same(name, encoding, newline):
    saved = sample(name).decode().replace("\n", newline).encode(encoding)
    assert read(saved)[0] == read(sample(name))[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("买牛奶和鸡蛋", "gbk"),
        ("# 会议记录\n明天开会", "gbk"),
        ("今天和产品团队开会，讨论了数据库迁移的计划。", "gbk"),
        ("今天和產品團隊開會，討論了資料庫遷移的計劃。", "big5"),
        ("買い物リスト", "cp932"),
        ("東京でラーメンを食べました。", "euc_jp"),
        ("내일 회의가 있습니다", "cp949"),
        ("우유와 계란 사기", "cp949"),
        ("Завтра встреча с врачом", "cp1251"),
        ("Kupić mąkę i masło", "cp1250"),
        ("¿Cuántos m³ de agua, señor?", "cp1252"),
    ],
)
def test_a_short_note_in_a_code_page_is_read_with_a_warning(text, encoding):
    (note,), (warning,) = read(text.encode(encoding))
    assert (note.text, "is not UTF-8" in warning) == (text, True)


def test_front_matter_gives_the_fields():
    note = read_one(sample("note.md"), "ignored.md")
    assert (note.title, note.summary) == ("Crème brûlée for Zoë", "A custard with a crust.")
    assert (note.tags, note.created_at) == (("recipes", "no", "sweet things"), MARCH_9)
    assert note.text.startswith("Warm the cream")


@pytest.mark.parametrize(
    ("content", "title", "tags", "text"),
    [
        ("# Heading\nBody", "Heading", (), "# Heading\nBody"),
        ("Body", "my.file", (), "Body"),
        ("---\nTitle: Plan: part 2\ntags: a, b c\n---\nBody", "Plan: part 2", ("a", "b c"), "Body"),
        ("---\ntitle: 1.10\ntags:\n\t- a\n\t- 2024\n---\nBody", "1.10", ("a", "2024"), "Body"),
        ("---\ntags: #a #b\n---\nBody", "my.file", ("a", "b"), "Body"),
        ('+++\ntitle = "Hugo"\ntags = ["a"]\n+++\nBody', "Hugo", ("a",), "Body"),
        ("---\nA paragraph.\n---\nBody", "my.file", (), "---\nA paragraph.\n---\nBody"),
        ("---\ntitle: Never closed", "my.file", (), "---\ntitle: Never closed"),
        ("---\n---\nBody", "my.file", (), "Body"),
        ("---\ntitle: Only a title\n---\n", "Only a title", (), "Only a title"),
        ("<html> is a tag", "my.file", (), "<html> is a tag"),
    ],
)
def test_markdown_as_people_write_it(content, title, tags, text):
    note = read_one(content, "folder/my.file.md")
    assert (note.title, note.tags, note.text) == (title, tags, text)


def test_what_front_matter_loses_is_said():
    _, warnings = read("---\nauthor: Me\ndate: 01/02/2024\n---\nBody")
    assert "'01/02/2024' is unclear" in warnings[0]
    assert warnings[1] == "These front matter fields were not kept: author."


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=40)
TRIMMED = TEXT.map(str.strip).filter(bool)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(title=TRIMMED, summary=TEXT, tag=TRIMMED, body=st.sampled_from(["---\na: b\n---", "a\n b"]))
def test_what_is_written_reads_back(title, summary, tag, body):
    fields = {"created_at": MARCH_9, "updated_at": MARCH_9, "title": title, "summary": summary}
    tags = (TagRef(id="t", name=tag, color="gray"),)
    item = Item(id="i", status="ARCHIVED", raw_text=body, tags=tags, **fields)
    note = read_one(write_markdown(item, []), "a.md")
    assert (note.title, note.summary, note.tags, note.text) == (title, summary, (tag,), body)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-09", "2024/3/9", "9.3.2024", "March 9th, 2024", "9 Mar 2024", "2024年3月9日"),
        *("2024-03-09 01:00:00 +0100", "2024-03-09 12:00 AM", "Sat, 09 Mar 2024 00:00:00 GMT"),
        *("1709942400", "1709942400000", "1,709,942,400", "1709942400.0"),
    ],
)
def test_dates_in_any_clear_form(text):
    assert read_date(text, "date", Warnings()) == MARCH_9


@pytest.mark.parametrize("text", ["03/09/2024", "1.71E+09", "9.3.24", "soon", "9999-12-31"])
def test_an_unclear_date_is_not_guessed(text):
    warnings = Warnings()
    assert read_date(text, "Line 2", warnings) is None
    assert warnings.sentences()[0].startswith(f"Line 2: the date {text!r}")


def test_pocket_rows_become_bookmarks():
    (first, second, third), warnings = read(sample("pocket.csv"))
    assert (first.title, first.source_url) == ("Cafés, ranked", "https://example.com/cafes?a=1&b=2")
    assert (first.tags, first.created_at.timestamp()) == (("coffee", "travel"), 1_700_000_000)
    assert (second.tags, third.title, warnings) == ((), 'He said "no"', ())


@pytest.mark.parametrize("above", ["", "sep=;\n", "My reading list\n\n"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_pocket_after_a_spreadsheet_reads_the_same(separator, above):
    header, *rows = csv.reader(io.StringIO(sample("pocket.csv").decode()))
    table = [[name.title().replace("_", " ") for name in header], [""] * 5, *rows]
    saved = io.StringIO()
    csv.writer(saved, delimiter=separator).writerows(row[::-1] for row in table)
    assert read(above + saved.getvalue()) == read(sample("pocket.csv"))


def test_a_bad_row_takes_no_other_with_it():
    rows = (
        'title,url,time_added\n"Open quote,https://a.test,0\nNone,nowhere,0\n"B",https://b.test,0\n'
    )
    documents, warnings = read(rows)
    assert [document.title for document in documents] == ["Open quote", "B"]
    assert warnings == ("Line 3 was left out: 'nowhere' is no web address.",)


def test_bookmarks_get_their_folders_as_tags():
    (soup, untitled), warnings = read(sample("bookmarks.html"))
    assert (soup.title, soup.tags) == ("Soups & purées", ("Cooking", "winter", "Later"))
    assert soup.text == "https://example.com/soup?a=1&b=2\n\nTry the leek one."
    assert (untitled.title, untitled.tags) == ("https://example.org/", ())
    assert untitled.created_at.timestamp() == 1_710_000_000
    assert warnings == ("Line 14 was left out: 'javascript:void(0)' is no web address.",)


def test_a_page_gives_its_article_alone():
    page = read_one(sample("page.html"))
    assert (page.title, page.source_type) == ("Keeping bees in the city", "ARTICLE")
    assert "hive needs, says Renée" in page.text
    assert "\n\n## The first spring\n\n" in page.text
    assert "[the signs of a swarm](https://example.com/posts/swarms)" in page.text
    assert not any(
        clutter in page.text for clutter in ("tracker", "Shop", "Great post", "Copyright")
    )


def test_a_page_of_many_sections_keeps_them_all():
    long = "<p>One clause, another clause, and a third, to weigh this section up.</p>" * 20
    short = "<div><div><h2>Limits</h2><ul><li>Ten</li></ul><p>A short remark.</p></div></div>" * 20
    html = f"<html><body><div role=main><div><div>{long}</div></div>{short}</div></body></html>"
    assert read_one(html).text.count("- Ten") == 20


def test_a_page_is_read_in_the_encoding_that_it_declares():
    html = '<html><head><meta charset="koi8-r"></head><body><p>Привет, мир</p></body></html>'
    assert read(html.encode("koi8-r"))[1] == ()
    assert read_one(html.encode("koi8-r")).text == read_one(html).text == "Привет, мир"


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\r\n"), ("utf-8", "\r"), ("utf-8-sig", " \n"), ("utf-16", "\r\n")],
)
def test_a_page_saved_as_one_file_reads_the_same(encoding, newline):
    saved = EmailMessage()
    saved.add_related(sample("page.html").decode(), subtype="html", cte="quoted-printable")
    data = saved.as_string().replace("\n", newline).encode(encoding)
    assert read(data, "page.mhtml") == read(sample("page.html"))


def test_a_pdf_gives_the_text_of_its_pages():
    (pdf,), warnings = read(pdf_of(r"First pa-\nge", "", "Last page", password=""), "Report.pdf")
    assert (pdf.title, pdf.text) == ("Report", "First page\n\nLast page")
    assert warnings == ("No text could be read on these pages: 2.",)
    assert read_one(pdf_of("Text", title="Own title"), "a.pdf").title == "Own title"


REFUSED = {
    "needs a password": (pdf_of("Text", password="secret"), "a.pdf"),
    "run OCR": (pdf_of(""), "a.pdf"),
    "PDF is damaged": (pdf_of("Text")[:200], "a.pdf"),
    "JavaScript": (b"<html><body><script>go()</script></body></html>", ""),
    "columns `url` and `title`": (b"a,b\n1,2\n", "a.csv"),
    "This is not": (bytes(range(256)), "a.txt"),
    "over the limit of 2,097,152 bytes": (b"x" * (2 * 1024 * 1024 + 1), "a.txt"),
}


async def test_a_refusal_names_its_cause():
    async with aclosing(Readers()) as readers:
        for cause, (data, filename) in REFUSED.items():
            with pytest.raises(Problem, match=cause):
                await readers.read(File(data=data, filename=filename), Warnings())


async def test_a_file_that_takes_too_long_is_refused():
    async with aclosing(Readers(seconds_per_file=0.001)) as readers:
        for _ in range(2):
            with pytest.raises(Problem, match=r"took over 0\.001 seconds"):
                await readers.read(File(data=sample("page.html")), Warnings())
