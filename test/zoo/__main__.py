"""Exports the named networks, and prints the path and the sample shape of each as a line of JSON."""

import argparse
import json

from zoo.catalogue import CATALOGUE
from zoo.export import EXPORTERS, exported

parser = argparse.ArgumentParser(prog="python -m zoo", description=__doc__)
parser.add_argument("names", nargs="+", choices=CATALOGUE)
parser.add_argument("--exporter", choices=EXPORTERS, default="torchscript")
arguments = parser.parse_args()

for name in arguments.names:
    print(json.dumps({"path": str(exported(name, arguments.exporter)), "shape": CATALOGUE[name].shape}), flush=True)
