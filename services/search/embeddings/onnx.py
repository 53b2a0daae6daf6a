"""Runs a sentence-transformers model in ONNX form. Importing this takes much memory."""

# pyright: reportMissingTypeStubs=false, reportUnknownMemberType=false

from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from tokenizers import Tokenizer, Truncation

_MOST_TOKENS = 256
_WEIGHTS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model.onnx")


class Encoder:
    def __init__(self, model: str) -> None:
        tokenizer = Tokenizer.from_file(_file(model, "tokenizer.json"))
        tokenizer.padding, tokenizer.truncation = None, Truncation(_MOST_TOKENS)
        self._tokenizer = tokenizer.compile()
        library: Any = onnxruntime
        library.disable_telemetry_events()
        options = library.SessionOptions()
        # With no pool of its own, the model runs on the caller's thread and at its priority.
        options.intra_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        self._session = library.InferenceSession(_file(model, *_WEIGHTS), options)
        self._inputs: list[str] = [each.name for each in self._session.get_inputs()]

    def encode(self, text: str) -> list[float]:
        """The mean of the tokens' vectors. One text at a time needs no padding."""
        ids = np.array([self._tokenizer.encode(text).ids], dtype=np.int64)
        known = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        tokens = self._session.run(None, {name: known[name] for name in self._inputs})[0][0]
        return tokens.mean(axis=0).tolist()


def _file(model: str, *names: str) -> str:
    """The first of these files that the model has. Once fetched, it needs no network."""
    if (folder := Path(model).expanduser()).is_dir():
        found = (str(folder / name) for name in names if (folder / name).is_file())
    else:
        found = (path for name in names if (path := _from_hub(model, name)))
    if path := next(found, None):
        return path
    raise FileNotFoundError(f"{model} has no {' or '.join(names)}")


def _from_hub(repository: str, name: str) -> str | None:
    import huggingface_hub as hub
    from huggingface_hub import errors, utils

    if cached := hub.try_to_load_from_cache(repository, name):
        return cached if isinstance(cached, str) else None  # Or else it is known not to exist.
    utils.disable_progress_bars()
    try:
        return hub.hf_hub_download(repository, name)
    except errors.RemoteEntryNotFoundError:
        return None
