"""Converts a Whisper checkpoint of transformers into CTranslate2's format with int8 weights, once and without torch."""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .checkpoints import as_float32, read_tensors
from .models import CONVERTED, ModelFiles, weight_files


def converted_folder(model: ModelFiles) -> Path:
    """The model in CTranslate2's format: its own folder, or one in the cache."""
    if model.converted:
        return model.folder
    files = (*weight_files(model.folder), model.folder / "config.json")
    state = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "krylov_beam_ros", "whisper")
    target = cache / hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    if (target / CONVERTED).is_file():
        return target
    try:
        cache.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(Path(tempfile.mkdtemp(prefix="partial-", dir=cache)).name)
    except OSError:  # Without a writable home, each start converts anew.
        target = scratch = Path(tempfile.mkdtemp(prefix="krylov_beam_ros-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    # A process of its own gives back the memory, which is several times the converted model's.
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", __name__, str(model.folder), str(scratch)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, errors="replace")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}, perhaps for lack of memory"
        raise ValueError(f"its conversion failed with {cause}")
    try:
        scratch.chmod(0o755)
        return scratch.rename(target)
    except OSError:  # Another process has converted it meanwhile.
        return scratch


def _convert(model: ModelFiles, target: str) -> None:
    from ctranslate2.specs import WhisperSpec

    tensors = {name: value for path in weight_files(model.folder) for name, value in read_tensors(path).items()}

    def tensor(name: str) -> np.ndarray:
        return as_float32(tensors[name] if name in tensors else tensors[f"model.{name}"])

    def norm(spec: Any, name: str) -> None:
        spec.gamma, spec.beta = tensor(f"{name}.weight"), tensor(f"{name}.bias")

    def linear(spec: Any, *names: str) -> None:
        """Several layers of one input are fused into one. The keys' projection has no bias."""
        weights = [tensor(f"{name}.weight") for name in names]
        biases = [np.zeros(len(weights[0]), "f4") if n.endswith("k_proj") else tensor(f"{n}.bias") for n in names]
        spec.weight, spec.bias = np.concatenate(weights), np.concatenate(biases)

    def attention(spec: Any, name: str, *groups: str) -> None:
        norm(spec.layer_norm, f"{name}_layer_norm")
        for layer, group in zip(spec.linear, groups, strict=True):
            linear(layer, *(f"{name}.{part}_proj" for part in group.split()))

    sizes = (
        model.config[f"{side}_{size}"] for side in ("encoder", "decoder") for size in ("layers", "attention_heads")
    )
    spec = WhisperSpec(*sizes)
    for side, stack in (("encoder", spec.encoder), ("decoder", spec.decoder)):
        stack.position_encodings.encodings = tensor(f"{side}.embed_positions.weight")
        norm(stack.layer_norm, f"{side}.layer_norm")
        for index, layer in enumerate(stack.layer):
            name = f"{side}.layers.{index}"
            attention(layer.self_attention, f"{name}.self_attn", "q k v", "out")
            if side == "decoder":
                attention(layer.attention, f"{name}.encoder_attn", "q", "k v", "out")
            norm(layer.ffn.layer_norm, f"{name}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{name}.fc1")
            linear(layer.ffn.linear_1, f"{name}.fc2")
    linear(spec.encoder.conv1, "encoder.conv1")
    linear(spec.encoder.conv2, "encoder.conv2")
    embeddings = "decoder.embed_tokens.weight"
    spec.decoder.embeddings.weight = tensor(embeddings)
    spec.decoder.projection.weight = tensor("proj_out.weight" if "proj_out.weight" in tensors else embeddings)
    spec.register_vocabulary(model.tokens)
    spec.config.suppress_ids, spec.config.suppress_ids_begin = model.suppressed, []
    spec.config.lang_ids = list(model.languages.values())
    spec.validate()
    spec.optimize("int8")
    spec.save(target)


if __name__ == "__main__":
    sys.modules["torch"] = None  # type: ignore[assignment]  # CTranslate2 would import it where it is installed.
    _convert(ModelFiles(sys.argv[1]), sys.argv[2])
