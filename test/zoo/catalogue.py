from dataclasses import dataclass, field

import torchvision

from zoo import handmade


@dataclass(frozen=True)
class Entry:
    """`shape` is one sample's, without the batch axis; `options` go to torchvision's builder."""

    shape: tuple = (3, 224, 224)
    options: dict = field(default_factory=dict)


CATALOGUE = {
    "alexnet": Entry(),
    "conv3x3": Entry((64, 56, 56)),
    "convnext_tiny": Entry(),
    "deeplabv3_mobilenet_v3_large": Entry(options={"weights_backbone": None, "aux_loss": True}),
    "densenet121": Entry(),
    "efficientnet_b0": Entry(),
    "efficientnet_v2_s": Entry(),
    "googlenet": Entry(options={"aux_logits": False, "init_weights": False, "transform_input": True}),
    "inception_v3": Entry((3, 299, 299), {"aux_logits": False, "init_weights": False}),
    "maxvit_t": Entry(),
    "mnasnet1_0": Entry(),
    "mobilenet_v2": Entry(),
    "mobilenet_v3_small": Entry(),
    "r3d_18": Entry((3, 8, 112, 112)),
    "regnet_y_400mf": Entry(),
    "resnet18": Entry(),
    "resnet34": Entry(),
    "resnet50": Entry(),
    "resnet152": Entry(),
    "resnext50_32x4d": Entry(),
    "shufflenet_v2_x0_5": Entry(),
    "squeezenet1_1": Entry(),
    "swin_t": Entry(),
    "unet": Entry((3, 96, 128)),
    "vgg11": Entry(),
    "vgg13": Entry(),
    "vgg16": Entry(),
    "vgg19": Entry(),
    "vit_b_16": Entry(),
    "waveform": Entry((2, 4000)),
}

HANDMADE = {"conv3x3": handmade.single_conv, "unet": handmade.UNet, "waveform": handmade.waveform_classifier}


def architecture(name):
    if name in HANDMADE:
        return HANDMADE[name]()
    return torchvision.models.get_model(name, weights=None, **CATALOGUE[name].options)
