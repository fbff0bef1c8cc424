import ast
import hashlib
import tempfile
import warnings
from pathlib import Path

import torch

from zoo.catalogue import CATALOGUE, HANDMADE
from zoo.weights import build, sample_batch

CACHE = Path(__file__).parents[2] / ".cache" / "models"


def by_torchscript(network, sample, path):
    torch.onnx.export(
        network, (sample,), path, dynamo=False, input_names=["input"], dynamic_axes={"input": {0: "batch"}}
    )


def by_dynamo(network, sample, path):
    """Leaves the weights beside the graph, in `<path>.data`."""
    torch.onnx.export(
        network, (sample,), path, dynamo=True, input_names=["input"], dynamic_shapes=({0: "batch"},), verbose=False
    )


EXPORTERS = {"torchscript": by_torchscript, "dynamo": by_dynamo}


def fingerprint(name):
    """Of all that decides an export's content. Comments and layout do not."""
    files = ["export.py", "weights.py", *(["handmade.py"] if name in HANDMADE else [])]
    sources = [Path(__file__).with_name(file).read_text() for file in files]
    recipe = [torch.__version__, CATALOGUE[name], *(ast.dump(ast.parse(source)) for source in sources)]
    return hashlib.sha256(repr(recipe).encode()).hexdigest()


def exported(name, exporter="torchscript", dtype="float32"):
    """The path of the network's ONNX file, which has a dynamic batch."""
    variant = [part for part in (exporter, dtype) if part not in ("torchscript", "float32")]
    path = CACHE / ".".join([name, *variant, "onnx"])
    stamp = path.with_suffix(".stamp")
    if path.exists() and stamp.exists() and stamp.read_text() == fingerprint(name):
        return path

    CACHE.mkdir(parents=True, exist_ok=True)
    element = getattr(torch, dtype)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch, warnings.catch_warnings(action="ignore"):
        # A batch of 1 would be taken for a constant.
        EXPORTERS[exporter](build(name).to(element), sample_batch(name, 2).to(element), Path(scratch) / path.name)
        for file in Path(scratch).iterdir():
            file.replace(CACHE / file.name)
    stamp.write_text(fingerprint(name))
    return path
