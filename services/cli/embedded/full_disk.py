"""NATS stores nothing more in a stream after one write has met a full disk, until it restarts."""

import os
import shutil
from pathlib import Path

_FULL_BYTES = 1 << 20
_ROOM_BYTES = 16 << 20
_COMPLAINT = b"no space left on device"
_TAIL_BYTES = 64 << 10


class FullDiskWatch:
    def __init__(self, directory: Path, log: Path) -> None:
        self._directory, self._log = directory, log
        self._read_to = 0
        self._was_full = False

    def has_room_again(self) -> bool:
        """True once for each time that the disk was full. The log may be on that disk too."""
        try:
            free = shutil.disk_usage(self._directory).free
            self._was_full |= self._has_complained() or free < _FULL_BYTES
        except OSError:
            return False
        if self._was_full and free >= _ROOM_BYTES:
            self._was_full = False
            return True
        return False

    def _has_complained(self) -> bool:
        start, self._read_to = self._read_to, os.stat(self._log).st_size
        if self._read_to <= start:
            return False
        with self._log.open("rb") as log:
            log.seek(max(start, self._read_to - _TAIL_BYTES))
            return _COMPLAINT in log.read(_TAIL_BYTES)
