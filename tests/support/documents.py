"""Files for the tests of notes' import."""

import io
import zipfile
from pathlib import Path

from pypdf import PdfWriter
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject

SAMPLES = Path(__file__).parents[1] / "notes" / "samples"


def sample(name):
    return (SAMPLES / name).read_bytes()


def zip_of(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for path, data in files.items():
            writer.writestr(path, data)
    return archive.getvalue()


def pdf_of(*pages, title=None, password=None):
    def names(**entries):
        return DictionaryObject({NameObject(f"/{key}"): entries[key] for key in entries})

    writer = PdfWriter()
    font = names(Subtype=NameObject("/Type1"), BaseFont=NameObject("/Helvetica"))
    for text in pages:
        page, content = writer.add_blank_page(600, 800), DecodedStreamObject()
        page[NameObject("/Resources")] = names(Font=names(F1=font))
        content.set_data(b"BT /F1 12 Tf 50 700 Td (%b) Tj ET" % text.encode())
        page.replace_contents(content)
    if title:
        writer.add_metadata({"/Title": title})
    if password is not None:
        writer.encrypt(password, "owner", algorithm="AES-128")
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()
