"""Triton's own Python client, unmodified, over both of its protocols."""

import queue

import numpy as np
import pytest
import tritonclient.grpc
import tritonclient.http
from PIL import Image
from tritonclient.utils import InferenceServerException

from oracle import assert_agrees, onnx_runtime
from serving import ROOT, triton_inputs

MODEL = ROOT / "examples/models/fashion.onnx"
PICTURES = sorted(ROOT.glob("examples/samples/*.png"))
IMAGES = np.stack([np.asarray(Image.open(path), np.float32)[None] for path in PICTURES]) / 255
GRPC_STATUS = {400: "StatusCode.INVALID_ARGUMENT", 404: "StatusCode.NOT_FOUND"}


@pytest.fixture(scope="module", autouse=True)
def fashion(server):
    with server.registered("fashion", MODEL):
        yield


@pytest.fixture(scope="module")
def expected():
    return onnx_runtime(MODEL)({"image": IMAGES})["probabilities"]


@pytest.fixture(params=[tritonclient.grpc, tritonclient.http], ids=["grpc", "http"])
def protocol(request):
    return request.param


def connect(server, protocol):
    return protocol.InferenceServerClient(server.grpc_address if protocol is tritonclient.grpc else server.http_address)


@pytest.fixture
def client(server, protocol):
    with connect(server, protocol) as connected:
        yield connected


@pytest.fixture
def as_json(protocol):
    """Makes the gRPC client return dictionaries, as the HTTP one does."""
    return {"as_json": True} if protocol is tritonclient.grpc else {}


def integers(values):
    """Protobuf's JSON gives 64-bit integers as strings."""
    return [int(value) for value in values]


def test_health(client):
    assert client.is_server_live()
    assert client.is_server_ready()
    assert client.is_model_ready("fashion")
    assert client.is_model_ready("fashion", "1")


def test_an_absent_model_is_not_ready(client):
    assert not client.is_model_ready("absent")


def test_server_metadata(client, as_json):
    metadata = client.get_server_metadata(**as_json)
    assert metadata["name"] == "swapserve"
    assert {"binary_tensor_data", "model_configuration"} <= set(metadata["extensions"])


def test_model_metadata(client, as_json):
    metadata = client.get_model_metadata("fashion", **as_json)
    tensors = [(t["name"], t["datatype"], integers(t["shape"])) for t in metadata["inputs"] + metadata["outputs"]]
    assert (metadata["name"], metadata["versions"]) == ("fashion", ["1"])
    assert tensors == [("image", "FP32", [-1, 1, 28, 28]), ("probabilities", "FP32", [-1, 10])]


def test_model_config(client, as_json):
    reply = client.get_model_config("fashion", **as_json)
    config = reply["config"] if as_json else reply
    tensors = [(t["name"], t["data_type"], integers(t["dims"])) for t in config["input"] + config["output"]]
    # Triton leaves the batch axis out of `dims` exactly when the model batches.
    batch = [] if config.get("max_batch_size", 0) > 0 else [-1]
    assert config["name"] == "fashion"
    assert tensors == [("image", "TYPE_FP32", [*batch, 1, 28, 28]), ("probabilities", "TYPE_FP32", [*batch, 10])]


def test_infer(client, protocol, as_json, expected):
    result = client.infer("fashion", triton_inputs(protocol, {"image": IMAGES}), model_version="1", request_id="mine")
    response = result.get_response(**as_json)
    assert (response["model_name"], response["model_version"], response["id"]) == ("fashion", "1", "mine")
    assert_agrees(result.as_numpy("probabilities"), expected)


@pytest.mark.parametrize("binary_input", [False, True], ids=["json_in", "binary_in"])
@pytest.mark.parametrize("binary_output", [False, True], ids=["json_out", "binary_out"])
def test_http_encodings(server, expected, binary_input, binary_output):
    inputs = triton_inputs(tritonclient.http, {"image": IMAGES}, binary_data=binary_input)
    outputs = [tritonclient.http.InferRequestedOutput("probabilities", binary_data=binary_output)]
    with connect(server, tritonclient.http) as client:
        result = client.infer("fashion", inputs, outputs=outputs)
    assert ("data" not in result.get_output("probabilities")) == binary_output
    assert_agrees(result.as_numpy("probabilities"), expected)


def test_concurrent_requests_get_their_own_answers(server, expected):
    replies = queue.Queue()
    rows = list(range(len(IMAGES))) * 8
    with connect(server, tritonclient.grpc) as client:
        for row in rows:
            inputs = triton_inputs(tritonclient.grpc, {"image": IMAGES[[row]]})
            client.async_infer("fashion", inputs, lambda result, error, row=row: replies.put((row, result, error)))
        for _ in rows:
            row, result, error = replies.get(timeout=60)
            assert error is None
            assert_agrees(result.as_numpy("probabilities"), expected[[row]])


@pytest.mark.parametrize(
    ("model", "arrays", "status", "cause"),
    [
        pytest.param("absent", {"image": IMAGES}, 404, "absent", id="model"),
        pytest.param("fashion", {"picture": IMAGES}, 400, "picture", id="name"),
        pytest.param("fashion", {"image": IMAGES.astype(np.float64)}, 400, "(?i)fp64|float64", id="type"),
        pytest.param("fashion", {"image": IMAGES[:, :, :27]}, 400, "27", id="shape"),
        pytest.param("fashion", {}, 400, "image", id="no_input"),
    ],
)
def test_a_bad_request_is_told_the_cause(client, protocol, model, arrays, status, cause):
    with pytest.raises(InferenceServerException, match=cause) as raised:
        client.infer(model, triton_inputs(protocol, arrays))
    assert raised.value.status() == (GRPC_STATUS[status] if protocol is tritonclient.grpc else str(status))


def test_too_few_bytes(client, protocol):
    (image,) = triton_inputs(protocol, {"image": IMAGES[:1]})
    image.set_shape([2, 1, 28, 28])
    with pytest.raises(InferenceServerException, match=str(IMAGES[:1].nbytes)):
        client.infer("fashion", [image])


def test_an_unknown_output(client, protocol):
    inputs = triton_inputs(protocol, {"image": IMAGES})
    with pytest.raises(InferenceServerException, match="logits"):
        client.infer("fashion", inputs, outputs=[protocol.InferRequestedOutput("logits")])
