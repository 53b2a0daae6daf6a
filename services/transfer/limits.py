"""How much one imported file may hold."""

from schemas.problems import Problem

MEBIBYTE = 1024 * 1024

MAX_FILE_BYTES = 128 * MEBIBYTE
MAX_UNPACKED_BYTES = 256 * MEBIBYTE
MAX_ARCHIVE_MEMBERS = 20_000
MAX_PIXELS = 64_000_000
MAX_JSON_DEPTH = 64
MAX_PROMPTS = 1000
MAX_MESSAGES = 500_000


class OverLimit(Problem):
    def __init__(self, what: str, limit: int, unit: str) -> None:
        message = f"{what} is over the limit of {limit:,} {unit}."
        super().__init__(413, "TOO_LARGE", message, {"limit": limit, "unit": unit})
