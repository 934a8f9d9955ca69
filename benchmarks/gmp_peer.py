"""Solves an SDPA file with sdpa-multiprecision, and prints the outcome as JSON on the last line.

That package and sdpa-python have the same module name, so this runs in an environment of its own.
"""

import json
import sys

import sdpap

path, tolerance = sys.argv[1], float(sys.argv[2])
options = {"print": "no", "epsilonStar": tolerance, "epsilonDash": tolerance, "maxIteration": 500}
_, _, outcome, clock, own = sdpap.solve(*sdpap.importsdpa(path), options)
print(json.dumps([abs(outcome["primalObj"]), own["phasevalue"], own["iteration"], clock["sdpa"]]))
