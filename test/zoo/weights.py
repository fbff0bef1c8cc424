"""Untrained networks whose outputs depend on every layer and on the input, so that a wrong engine cannot agree."""

import torch
from torch import nn

from zoo.catalogue import CATALOGUE, architecture

CALIBRATION_BATCH = 8


def sample_batch(name, batch, seed=1):
    """Noise over coarse patches: plain noise averages out, and gives every sample nearly the same output."""
    channels, *extent = CATALOGUE[name].shape
    generator = torch.Generator().manual_seed(seed)
    patches = torch.randn(batch, channels, *[3] * len(extent), generator=generator)
    noise = torch.randn(batch, channels, *extent, generator=generator)
    return nn.functional.interpolate(patches, size=extent) + noise / 2


def randomise(network):
    """The usual initial values (zero heads and biases, unit scales, layer scales of 1e-6) hide whole layers."""
    for name, parameter in network.named_parameters():
        if name.endswith("layer_scale"):
            parameter.uniform_(0.2, 0.6)
        elif name.endswith(("bias", "class_token")):
            parameter.normal_(std=0.1)
        elif name.endswith("weight") and parameter.dim() == 1:
            parameter.uniform_(0.5, 1.5)
        elif name.endswith("weight"):
            nn.init.kaiming_normal_(parameter, nonlinearity="linear" if parameter.dim() == 2 else "relu")


def calibrate(network, batch):
    norms = [module for module in network.modules() if isinstance(module, nn.modules.batchnorm._BatchNorm)]
    if not norms:
        return
    for norm in norms:
        norm.momentum = 1.0
        norm.train()
    network(batch)
    network.eval()


@torch.no_grad()
def build(name):
    torch.manual_seed(0)
    network = architecture(name).eval()
    randomise(network)
    calibrate(network, sample_batch(name, CALIBRATION_BATCH, seed=0))
    return network
