"""Runs one rival for the benchmark: each line of JSON on stdin is answered by one on stdout.

A rival is a module here whose `load(job, sample)` returns a function that runs the model and returns its first output.
"""

import importlib
import json
import os
import sys
import time
from types import SimpleNamespace

import numpy as np


class Worker:
    def __init__(self, rival):
        self.rival = importlib.import_module(f"bench.rivals.{rival}")
        self.run = None

    def load(self, input_file, output_file, **job):
        self.run = None
        sample = np.fromfile(input_file, np.float32).reshape(job["shape"])
        self.run = self.rival.load(SimpleNamespace(**job), sample)
        np.asarray(self.run(), np.float32).tofile(output_file)
        return self.rival.VERSION

    def time(self, runs):
        seconds = []
        for _ in range(runs):
            start = time.perf_counter()
            self.run()
            seconds.append(time.perf_counter() - start)
        return seconds


def main():
    # What a library prints must not be taken for a reply.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    worker = Worker(sys.argv[1])
    for request in map(json.loads, sys.stdin):
        try:
            reply = {"result": getattr(worker, request.pop("method"))(**request)}
        except Exception as error:
            reply = {"error": str(error) or repr(error)}
        print(json.dumps(reply), file=replies, flush=True)


main()
