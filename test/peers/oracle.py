import numpy as np
import onnxruntime

NETWORK_TOLERANCE = 1e-3


def onnx_runtime(path):
    """A function from inputs to outputs, both by name."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    names = [output.name for output in session.get_outputs()]
    return lambda inputs: dict(zip(names, session.run(names, inputs), strict=True))


def disagreement(actual, oracle):
    """The largest difference over the oracle's largest magnitude. NaN, which passes no bound, if either holds one."""
    assert actual.shape == oracle.shape
    return np.abs(actual.astype(np.float64) - oracle).max() / np.abs(oracle).max()


def assert_agrees(actual, oracle, tolerance=NETWORK_TOLERANCE):
    if len(oracle) > 1:
        assert disagreement(oracle[0], oracle[1]) > 10 * tolerance, "the oracle's output hardly depends on its input"
    error = disagreement(actual, oracle)
    assert error <= tolerance, f"differs from the oracle by {error:.1e} of its largest value"
