"""Takes the text out of a PDF."""

import io
import re

from pypdf import PdfReader

from schemas.problems import Invalid
from schemas.vault.items import MAX_DOCUMENT_BYTES
from services.transfer.notes.document import Document, checked_size, one_line, unix_lines
from services.transfer.warnings import Warnings
from shared.encoding import clean

# Search would not find "ﬁle" under "file".
_LIGATURES = str.maketrans({"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl", "\xad": ""})
_BROKEN_WORD = re.compile(r"(?<=[a-z]{2})-\n(?=[a-z]{2})")
_NO_TITLE = re.compile(r"untitled|microsoft word - .*|.*\.(docx?|odt|tex|dvi|indd|pdf)", re.I)


def read_pdf(data: bytes, warnings: Warnings) -> Document:
    reader = PdfReader(io.BytesIO(data))
    if reader.is_encrypted and not reader.decrypt(""):
        raise Invalid("The PDF needs a password. Save a copy without one.")
    pages: list[str] = []
    blank: list[str] = []
    length = 0
    for number, page in enumerate(reader.pages, 1):
        try:
            text = unix_lines(page.extract_text()).translate(_LIGATURES).strip()
        except Exception:  # pypdf has no one class for damage, and the other pages may be whole.
            text = ""
        (pages if text else blank).append(text or str(number))
        if (length := length + len(text)) > MAX_DOCUMENT_BYTES:
            break
    if not pages:
        raise Invalid("The PDF has no text. If it is a scan, run OCR on it first.")
    if blank:
        listed = ", ".join(blank[:20]) + ", …" * (len(blank) > 20)
        warnings.add(f"No text could be read on these pages: {listed}.")
    text = checked_size(_BROKEN_WORD.sub("", "\n\n".join(pages)))
    title = one_line(clean(str(reader.metadata.title or ""))) if reader.metadata else None
    is_named = title is not None and not _NO_TITLE.fullmatch(title)
    return Document(text=text, key=text, title=title if is_named else None, source_type="ARTICLE")
