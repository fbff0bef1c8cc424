import pytest

from oracle import assert_agrees, onnx_runtime
from zoo.export import EXPORTERS, exported
from zoo.weights import sample_batch

QUICK = [
    "mobilenet_v2",
    "mobilenet_v3_small",
    "resnet18",
    "resnet50",
    "shufflenet_v2_x0_5",
    "squeezenet1_1",
    "unet",
    "vgg16",
    "waveform",
]
SLOW = [
    "alexnet",
    "convnext_tiny",
    "deeplabv3_mobilenet_v3_large",
    "densenet121",
    "efficientnet_b0",
    "efficientnet_v2_s",
    "googlenet",
    "inception_v3",
    "maxvit_t",
    "r3d_18",
    "resnet152",
    "swin_t",
    "vit_b_16",
]


@pytest.mark.parametrize("exporter", EXPORTERS)
@pytest.mark.parametrize("name", QUICK + [pytest.param(name, marks=pytest.mark.slow) for name in SLOW])
def test_agrees_with_onnx_runtime(server, name, exporter):
    path = exported(name, exporter)
    oracle = onnx_runtime(path)
    with server.registered(name, path):
        # Neither is the batch of 2 that the exporter saw.
        for batch in (1, 3):
            inputs = {"input": sample_batch(name, batch).numpy()}
            outputs, expected = server.infer(name, inputs), oracle(inputs)
            assert outputs.keys() == expected.keys()
            for output in expected:
                assert_agrees(outputs[output], expected[output])
