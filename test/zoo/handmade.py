"""The kinds of network that torchvision lacks."""

import torch
from torch import nn


def single_conv():
    return nn.Sequential(nn.Conv2d(64, 64, 3, padding=1))


def double_conv(in_channels, out_channels):
    return nn.Sequential(
        nn.Conv2d(in_channels, out_channels, 3, padding=1, bias=False),
        nn.BatchNorm2d(out_channels),
        nn.ReLU(),
        nn.Conv2d(out_channels, out_channels, 3, padding=1, padding_mode="reflect"),
        nn.InstanceNorm2d(out_channels, affine=True),
        nn.LeakyReLU(0.1),
    )


class UNet(nn.Module):
    def __init__(self):
        super().__init__()
        self.down = nn.ModuleList([double_conv(3, 16), double_conv(16, 32)])
        self.bottom = double_conv(32, 64)
        self.enlarge = nn.ModuleList(
            [nn.ConvTranspose2d(64, 32, 2, stride=2), nn.ConvTranspose2d(32, 16, 3, 2, padding=1, output_padding=1)]
        )
        self.up = nn.ModuleList([double_conv(64, 32), double_conv(32, 16)])
        self.head = nn.Conv2d(16, 3, 1)

    def forward(self, x):
        skips = []
        for down in self.down:
            skips.append(down(x))
            x = nn.functional.max_pool2d(skips[-1], 2)
        x = self.bottom(x)
        for enlarge, up in zip(self.enlarge, self.up, strict=True):
            x = up(torch.cat([skips.pop(), enlarge(x)], dim=1))
        return self.head(x)


def waveform_classifier():
    return nn.Sequential(
        nn.Conv1d(2, 32, 80, stride=4),
        nn.BatchNorm1d(32),
        nn.ReLU(),
        nn.MaxPool1d(4),
        nn.Conv1d(32, 48, 3, padding=2, dilation=2),
        nn.GroupNorm(4, 48),
        nn.PReLU(48),
        nn.AvgPool1d(3, stride=2),
        nn.Conv1d(48, 48, 5, padding="same", groups=48),
        nn.Conv1d(48, 64, 1),
        nn.ELU(),
        nn.AdaptiveAvgPool1d(1),
        nn.Flatten(),
        nn.Linear(64, 12),
    )
