"""The lock file is current, and what users install may be shipped with MIT code."""

import re
import tomllib
from importlib.metadata import distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.stack import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOCK = (ROOT / "requirements.lock").read_text()

# MPL and LGPL cover changes to the library itself. We change none, and bundle none.
ALLOWED = re.compile(
    r"\b(MIT|0?BSD|Apache|ISC|PSF|Python|Zlib|CC0|Unlicense|PostgreSQL|MPL|LGPL\w*)\b", re.I
)
REVIEWED = {
    "tokenizers": "Apache-2.0, stated in its bill of materials and not in its metadata",
}


def needed_by(requirements, extras=("",)):
    for text in requirements:
        each = Requirement(text)
        if not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in extras):
            yield each


def installed_for_users():
    waiting = list(needed_by(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["local"]))
    seen = set()
    while waiting:
        each = waiting.pop()
        if (key := (canonicalize_name(each.name), *sorted(each.extras))) not in seen:
            seen.add(key)
            waiting += needed_by(distribution(each.name).requires or [], ["", *each.extras])
    return {name for name, *_ in seen}


def licence_of(name):
    metadata = distribution(name).metadata
    classifiers = [each for each in metadata.get_all("Classifier", []) if "License ::" in each]
    stated = metadata.get("License", "").strip().partition("\n")[0]
    return metadata.get("License-Expression") or " AND ".join(classifiers) or stated


def is_allowed(licence):
    return all(ALLOWED.search(part) for part in licence.split(" AND "))


def test_every_dependency_has_a_licence_that_suits_mit():
    licences = {name: licence_of(name) for name in installed_for_users() - REVIEWED.keys()}
    assert "starlette" in licences
    assert {name: text for name, text in licences.items() if not is_allowed(text)} == {}


def test_copyleft_and_unknown_licences_would_be_noticed():
    assert not any(map(is_allowed, ["GPL-3.0-only", "MIT AND AGPL-3.0", "Proprietary", ""]))


def test_the_lock_file_pins_every_dependency_and_names_no_server():
    pinned = dict(re.findall(r"^(\S+)==(\S+)", LOCK, re.MULTILINE))
    declared = PROJECT["dependencies"].copy()
    for extra in PROJECT["optional-dependencies"].values():
        declared += extra
    for each in map(Requirement, declared):
        version = pinned.get(canonicalize_name(each.name))
        assert version and version in each.specifier, f"Run `./dev lock` for {each}."
    assert "://" not in LOCK
