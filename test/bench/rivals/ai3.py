import ai3
import torch

from zoo.weights import build

VERSION = ai3.__version__


def load(job, sample):
    """Its CPU algorithms use one thread."""
    model = ai3.swap_backend(build(job.name), {"conv2d": job.algorithm})
    images = torch.from_numpy(sample)
    return lambda: model(images)
