"""A GGUF model, served on loopback by embedded llama.cpp."""

import math
import os
import signal
import urllib.request
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from setproctitle import setproctitle

from services.cli.data_folder import DataFolder
from services.cli.options import configured
from services.cli.ports import LOOPBACK
from services.cli.process import Process
from shared.settings import SetupError

# Replies at once. They share the context, so that an idle slot costs no memory.
_SLOTS = 4


@dataclass(frozen=True, kw_only=True)
class EmbeddedLlama:
    file: Path
    context_size: int
    log: Path
    port: int
    key: str

    @classmethod
    def inside(cls, folder: DataFolder, model: str, context_size: int) -> Self:
        if not find_spec("xllamacpp"):
            raise SetupError("--model needs the `local` extra: pip install '.[local]'.")
        return cls(
            file=_checked(_fetched(model) if model.startswith("hf:") else Path(model).expanduser()),
            context_size=context_size,
            log=folder.fresh_log("model"),
            port=folder.port("model"),
            key=folder.password("model"),
        )

    def settings(self) -> dict[str, str]:
        """The variables that make this server the configured provider."""
        return {
            "AI_PROVIDER": "openai",
            "AI_MODEL": self.file.stem,
            "OPENAI_BASE_URL": f"http://{LOOPBACK}:{self.port}/v1",
            "OPENAI_API_KEY": self.key,
            # A CPU is silent for minutes while it reads a long prompt.
            "AI_IDLE_TIMEOUT_SECONDS": configured("AI_IDLE_TIMEOUT_SECONDS") or "600",
        }

    def process(self) -> Process:
        return Process(
            name="model",
            main=self._serve,
            is_ready=self._is_loaded,
            start_seconds=math.inf,
            complaint=self._complaint,
            stop_signal=signal.SIGKILL,  # It has nothing to save.
            log=self.log,
        )

    def _serve(self) -> None:
        setproctitle("hearthlog model")
        # Threads that spin while they wait make a busy machine many times slower.
        os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
        llama = import_module("xllamacpp")
        params = llama.CommonParams()
        params.model.path = str(self.file)
        params.model_alias = {self.file.stem}
        params.hostnames, params.port, params.api_keys = [LOOPBACK], self.port, [self.key]
        params.n_ctx, params.n_parallel, params.kv_unified = self.context_size, _SLOTS, True
        params.ui = params.endpoint_slots = False
        params.cache_ram_mib = 1024
        _server = llama.Server(params)  # It serves from its own threads while it is held.
        while True:
            signal.pause()

    def _is_loaded(self) -> bool:
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            without_proxy.open(f"http://{LOOPBACK}:{self.port}/health", timeout=5).close()
        except OSError:
            return False
        return True

    def _complaint(self) -> str | None:
        for line in self.log.read_text(errors="replace").splitlines():
            if reason := line.partition("error loading model: ")[2]:
                return f"llama.cpp cannot load {self.file}: {reason} (see {self.log})"
        return None


def _checked(file: Path) -> Path:
    try:
        with file.open("rb") as content:
            if content.read(4) != b"GGUF":
                raise SetupError(f"{file} is not a GGUF model file.")
    except OSError as error:
        raise SetupError(f"Cannot read the model {file}: {error.strerror}.") from None
    return file.absolute()


def _fetched(model: str) -> Path:
    parts = model.removeprefix("hf:").split("/", 2)
    if len(parts) < 3 or not all(parts):
        raise SetupError(f"Name the model's file too: hf:OWNER/REPO/FILE.gguf, not {model}.")
    # The download starts threads, of which the supervisor must stay free.
    with ProcessPoolExecutor(1) as elsewhere:
        return elsewhere.submit(_download, "/".join(parts[:2]), parts[2]).result()


def _download(repository: str, name: str) -> Path:
    hub = import_module("huggingface_hub")
    try:
        cached = hub.try_to_load_from_cache(repository, name)
        return Path(cached if isinstance(cached, str) else hub.hf_hub_download(repository, name))
    except Exception as error:
        reason = " ".join(str(error).split())[:300]
        raise SetupError(f"Cannot download {name} from {repository}: {reason}") from None
