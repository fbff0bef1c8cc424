"""Trains the example classifier on Fashion-MNIST, and writes models/fashion.onnx and samples/ beside this file."""

import argparse
import gzip
import json
from collections import OrderedDict
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

HERE = Path(__file__).parent
CLASSES = ["t-shirt", "trouser", "pullover", "dress", "coat", "sandal", "shirt", "sneaker", "bag", "ankle-boot"]
SAMPLE_CLASSES = ["trouser", "pullover", "sneaker", "bag"]
BATCH = 128


def read_idx(path: Path) -> Tensor:
    content = gzip.decompress(path.read_bytes())
    rank = content[3]
    shape = np.frombuffer(content, ">u4", count=rank, offset=4)
    return torch.tensor(np.frombuffer(content, np.uint8, offset=4 + 4 * rank).reshape(shape))


def read_split(folder: Path, split: str) -> tuple[Tensor, Tensor]:
    pixels = read_idx(folder / f"{split}-images-idx3-ubyte.gz")
    labels = read_idx(folder / f"{split}-labels-idx1-ubyte.gz")
    return pixels, labels.long()


def as_input(pixels: Tensor) -> Tensor:
    return pixels.reshape(-1, 1, 28, 28) / 255


def classifier() -> nn.Sequential:
    """The exporter names each node after its module: /conv1/Conv, /fc/Gemm."""
    layers: OrderedDict[str, nn.Module] = OrderedDict()
    for stage, (in_channels, out_channels) in enumerate([(1, 16), (16, 32), (32, 64), (64, 64)], start=1):
        layers[f"conv{stage}"] = nn.Conv2d(in_channels, out_channels, 3, padding=1, bias=False)
        layers[f"norm{stage}"] = nn.BatchNorm2d(out_channels)
        layers[f"relu{stage}"] = nn.ReLU()
        if stage != 3:
            layers[f"pool{stage}"] = nn.MaxPool2d(2)
    layers["flatten"] = nn.Flatten()
    layers["fc"] = nn.Linear(64 * 3 * 3, len(CLASSES))
    return nn.Sequential(layers)


def train(network: nn.Module, pixels: Tensor, labels: Tensor, epochs: int) -> None:
    steps = len(labels) // BATCH
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, max_lr=5e-3, total_steps=epochs * steps)
    network.to(memory_format=torch.channels_last).train()
    for epoch in range(epochs):
        total_loss = 0.0
        for rows in torch.randperm(len(labels)).split(BATCH)[:steps]:
            loss = nn.functional.cross_entropy(network(as_input(pixels[rows])), labels[rows])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
            total_loss += loss.item()
        print(f"epoch {epoch + 1}: loss {total_loss / steps:.3f}", flush=True)
    network.to(memory_format=torch.contiguous_format).eval()


def accuracy(network: nn.Module, pixels: Tensor, labels: Tensor) -> float:
    with torch.no_grad():
        guesses = torch.cat([network(as_input(part)).argmax(dim=1) for part in pixels.split(BATCH)])
    return float((guesses == labels).float().mean())


def export(network: nn.Sequential, path: Path) -> None:
    network.add_module("softmax", nn.Softmax(dim=1))
    torch.onnx.export(
        network,
        (torch.zeros(1, 1, 28, 28),),
        path,
        dynamo=False,
        opset_version=17,
        input_names=["image"],
        output_names=["probabilities"],
        dynamic_axes={"image": {0: "batch"}, "probabilities": {0: "batch"}},
    )


def write_sample(pixels: Tensor, stem: Path) -> None:
    """A picture, and the same picture as an Open Inference Protocol request."""
    Image.fromarray(pixels.numpy()).save(stem.with_suffix(".png"))
    image = as_input(pixels)
    data = [round(value, 4) for value in image.flatten().tolist()]
    request = {"inputs": [{"name": "image", "shape": list(image.shape), "datatype": "FP32", "data": data}]}
    stem.with_suffix(".json").write_text(json.dumps(request) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default="/usr/share/datasets/fashion-mnist", help="folder of IDX files")
    parser.add_argument("--epochs", type=int, default=4)
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder. On Debian: apt-get install dataset-fashion-mnist")

    torch.manual_seed(0)
    torch.set_num_threads(1)
    network = classifier()
    train(network, *read_split(arguments.data, "train"), epochs=arguments.epochs)

    pixels, labels = read_split(arguments.data, "t10k")
    print(f"test accuracy: {accuracy(network, pixels, labels):.2%}")
    export(network, HERE / "models" / "fashion.onnx")
    for name in SAMPLE_CLASSES:
        write_sample(pixels[labels == CLASSES.index(name)][0], HERE / "samples" / name)


if __name__ == "__main__":
    main()
