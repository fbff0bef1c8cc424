"""ONNX's own backend cases for single operators. Each must come out right, or be refused with a reason."""

import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, numpy_helper
from onnx.backend.test.loader import load_model_tests
from tritonclient.utils import InferenceServerException

from oracle import onnx_runtime
from serving import HttpError

TYPES = {getattr(TensorProto, name) for name in ("FLOAT", "DOUBLE", "FLOAT16", "INT32", "INT64", "BOOL", "UINT8")}
# Fixed here, so that dropping one from the server's table cannot raise the share of cases that run.
VISION_OPERATORS = set(Path(__file__).with_name("vision_operators.txt").read_text().split())
GRPC_REFUSALS = {"StatusCode.INVALID_ARGUMENT", "StatusCode.FAILED_PRECONDITION"}
LEAST_SHARE_RUN = 0.97


@dataclass
class Outcome:
    case: str
    operators: set
    verdict: str
    reason: str = ""

    def __str__(self):
        return f"{self.case}: {self.reason}"


def operators_of(case):
    return {f"{node.domain}.{node.op_type}".removeprefix(".") for node in case.model.graph.node}


def has_served_types(case):
    graph = case.model.graph
    return all(value.type.tensor_type.elem_type in TYPES for value in [*graph.input, *graph.output])


def named_arrays(specs, values):
    arrays = [numpy_helper.to_array(value) if isinstance(value, TensorProto) else np.asarray(value) for value in values]
    return {spec.name: array for spec, array in zip(specs, arrays, strict=True)}


def difference(case, actual, expected):
    """Empty if the outputs are equal at the case's own tolerances."""
    try:
        for name, array in expected.items():
            tolerance = {"rtol": case.rtol, "atol": case.atol} if array.dtype.kind == "f" else {"rtol": 0}
            np.testing.assert_allclose(actual[name], array, **tolerance, strict=True, verbose=False)
    except AssertionError as error:
        return " ".join(str(error).split())
    return ""


def onnx_runtime_concurs(case, path, inputs, actual, expected):
    """Whether it misses the expected outputs too, and gives ours."""
    try:
        theirs = onnx_runtime(path)(inputs)
    except Exception:  # It lacks some opsets and types, and its errors share no other base class.
        return False
    return difference(case, theirs, expected) and not difference(case, actual, theirs)


def judge(server, case, path):
    ((input_values, output_values),) = case.data_sets
    inputs = named_arrays(case.model.graph.input, input_values)
    expected = named_arrays(case.model.graph.output, output_values)
    onnx.save(case.model, path)
    try:
        with server.registered("case", path):
            actual = server.infer("case", inputs)
    except HttpError as error:
        return "refused" if error.status < 500 and error.reason else "wrong", str(error)
    except InferenceServerException as error:
        return "refused" if error.status() in GRPC_REFUSALS and error.message() else "wrong", str(error)

    mismatch = difference(case, actual, expected)
    if not mismatch:
        return "right", ""
    if onnx_runtime_concurs(case, path, inputs, actual, expected):
        return "disputed", "ONNX Runtime also misses the expected value, and gives ours"
    return "wrong", mismatch


@pytest.fixture(scope="module")
def served_operators(server):
    return set(server.get("/api/v1/capabilities")["operators"])


@pytest.fixture(scope="module")
def outcomes(server, served_operators, tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "case.onnx"
    # The cases compute their expected values as they load, some by overflowing on purpose.
    with warnings.catch_warnings(action="ignore"):
        cases = load_model_tests(kind="node")
    operators = served_operators | VISION_OPERATORS
    return [
        Outcome(case.name, operators_of(case), *judge(server, case, path))
        for case in cases
        if operators_of(case) <= operators and has_served_types(case)
    ]


def having(verdict, outcomes):
    return [outcome for outcome in outcomes if outcome.verdict == verdict]


def test_every_vision_operator_is_served(served_operators):
    assert VISION_OPERATORS - served_operators == set()


def test_none_is_wrong(outcomes):
    wrong = having("wrong", outcomes)
    assert not wrong, "\n".join(map(str, wrong))


@pytest.mark.parametrize("scope", ["served", "vision"])
def test_nearly_all_run(outcomes, scope, capsys):
    counted = [outcome for outcome in outcomes if scope == "served" or outcome.operators <= VISION_OPERATORS]
    tally = Counter(outcome.verdict for outcome in counted)
    share = (tally["right"] + tally["disputed"]) / len(counted)
    with capsys.disabled():
        counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in ("right", "disputed", "wrong", "refused"))
        print(f"\n{len(counted)} ONNX cases of the {scope} operators: {counts}; {share:.1%} run")
        if scope == "served":
            print(*having("disputed", counted), *having("refused", counted), sep="\n")
    assert share >= LEAST_SHARE_RUN
