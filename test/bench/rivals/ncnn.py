import shutil
import subprocess
import tempfile
from pathlib import Path

import ncnn

VERSION = ncnn.__version__

REDUCED_PRECISION = ["fp16_packed", "fp16_storage", "fp16_arithmetic", "bf16_packed", "bf16_storage"]


def convert(job, folder):
    shutil.copy(job.path, folder / "model.onnx")
    command = ["pnnx", "model.onnx", f"inputshape=[{','.join(map(str, job.shape))}]", "fp16=0"]
    if subprocess.run(command, cwd=folder, capture_output=True).returncode != 0:
        raise RuntimeError("pnnx cannot convert this model")
    return str(folder / "model.ncnn.param"), str(folder / "model.ncnn.bin")


def load(job, sample):
    if len(sample) > 1:
        raise ValueError("it takes one sample at a time")
    net = ncnn.Net()
    net.opt.num_threads = job.threads
    net.opt.use_vulkan_compute = False
    for option in REDUCED_PRECISION:
        setattr(net.opt, f"use_{option}", False)
    with tempfile.TemporaryDirectory() as folder:
        graph, weights = convert(job, Path(folder))
        if net.load_param(graph) != 0 or net.load_model(weights) != 0:
            raise RuntimeError("it cannot load what pnnx made of this model")
    image = ncnn.Mat(sample[0]).clone()

    def run():
        with net.create_extractor() as extractor:
            extractor.input("in0", image)
            _, output = extractor.extract("out0")
            return output.numpy().copy()

    return run
