import torch
from torch.fx.experimental.optimization import fuse

from zoo.catalogue import CATALOGUE
from zoo.weights import build

VERSION = torch.__version__.split("+")[0]


def load(job, sample):
    """Eager and channels-last, with batch norm folded as on the other sides."""
    if job.name not in CATALOGUE:
        raise ValueError("this model exists only as ONNX")
    torch.set_num_threads(job.threads)
    images = torch.from_numpy(sample).contiguous(memory_format=torch.channels_last)
    network = fuse(build(job.name)).to(memory_format=torch.channels_last)
    return torch.inference_mode()(lambda: network(images))
