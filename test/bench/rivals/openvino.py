import openvino

VERSION = openvino.__version__.split("-")[0]


def check_kernels(compiled, job):
    """Left alone it computes in bfloat16 wherever the CPU can, so see what it really chose."""
    for node in compiled.get_runtime_model().get_ops():
        facts = node.get_rt_info()
        precision, kernel = facts["runtimePrecision"].astype(str), facts["primitiveType"].astype(str)
        too_wide = job.instruction_set == "avx2" and "avx512" in kernel
        if precision in ("bf16", "f16") or "amx" in kernel or too_wide:
            raise RuntimeError(f"{node.get_friendly_name()} would run as {kernel} in {precision}")


def load(job, sample):
    core = openvino.Core()
    model = core.read_model(job.path)
    model.reshape(list(sample.shape))
    settings = {"PERFORMANCE_HINT": "LATENCY", "INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": job.threads}
    compiled = core.compile_model(model, "CPU", settings)
    check_kernels(compiled, job)
    request = compiled.create_infer_request()
    request.set_input_tensor(openvino.Tensor(sample))

    def run():
        request.infer(share_outputs=True)
        return request.get_output_tensor(0).data

    return run
