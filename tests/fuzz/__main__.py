"""Fuzzes one parser with Atheris: `./dev fuzz TARGET [SECONDS]`.

Each kind of failure leaves its shortest input in findings/, where the tests run it from then on.
"""

import hashlib
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["schemas", "services", "shared"]):
    from tests.fuzz.targets import TARGETS

FINDINGS = Path(__file__).parent / "findings"


def fuzz(name, seconds="600"):
    target = TARGETS[name]

    def try_input(data):
        try:
            target.check(data)
        except Exception as error:
            keep(name, data, error)

    with tempfile.TemporaryDirectory() as folder:
        corpus, words = Path(folder, "corpus"), Path(folder, "words")
        corpus.mkdir()
        for number, seed in enumerate(target.seeds):
            (corpus / str(number)).write_bytes(seed)
            try_input(seed)  # So that lazy imports do not count as a slow input.
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.words)
        words.write_text("".join(f'"{word}"\n' for word in escaped))
        options = [f"-max_total_time={seconds}", f"-dict={words}", "-timeout=120"]
        options += [f"-artifact_prefix={FINDINGS}/{name}-", "-print_final_stats=1"]
        atheris.Setup([name, str(corpus), *options], try_input)
        atheris.Fuzz()


def keep(name, data, error):
    place = traceback.extract_tb(error.__traceback__)[-1]
    kind = f"{type(error).__name__} in {place.name}: {place.line}"
    path = FINDINGS / f"{name}-{hashlib.sha256(kind.encode()).hexdigest()[:8]}"
    if not path.exists():
        print(f"FOUND {path.name}: {kind}", file=sys.stderr)
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"Name one of: {', '.join(TARGETS)}")
    fuzz(*sys.argv[1:])
