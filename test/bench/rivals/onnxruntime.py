import onnx
import onnxruntime

VERSION = onnxruntime.__version__


def load(job, sample):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = job.threads
    options.log_severity_level = 3
    # It folds shape arithmetic and plans memory better once it knows the input's size.
    model = onnx.load(job.path)
    (spec,) = model.graph.input
    for axis, size in zip(spec.type.tensor_type.shape.dim, sample.shape, strict=True):
        axis.dim_value = size
    session = onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    inputs = {spec.name: sample}
    return lambda: session.run(None, inputs)[0]
