"""Against PyTorch in float64, since ONNX Runtime has no float64 convolution."""

import numpy as np
import pytest
import torch

from oracle import assert_agrees
from zoo.export import exported
from zoo.weights import build, sample_batch


def outputs_in(dtype, server, name):
    """Ours, and the exact result for the weights and inputs as that type holds them."""
    element = getattr(torch, dtype)
    samples = sample_batch(name, 2).to(element)
    with server.registered(name, exported(name, dtype=dtype)):
        (output,) = server.infer(name, {"input": samples.numpy()}).values()
    assert output.dtype == np.dtype(dtype)
    with torch.no_grad():
        return output, build(name).to(element).double()(samples.double()).numpy()


@pytest.mark.parametrize("name", ["resnet18", "squeezenet1_1"])
def test_float64_is_more_exact_than_float32_could_be(server, name):
    assert_agrees(*outputs_in("float64", server, name), tolerance=1e-11)


@pytest.mark.parametrize("name", ["alexnet", "squeezenet1_1"])
def test_float16_is_rounded_only_at_the_output(server, name):
    # Networks without batch norm: the exporter would fold that in float16, and so change the weights.
    assert_agrees(*outputs_in("float16", server, name))
