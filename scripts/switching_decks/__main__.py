"""Fill the cache for the seeds FIRST to LAST in steps of STEP, and print each accuracy."""

import sys
import time

from . import make_case

first, last, step = map(int, sys.argv[1:])
for seed in range(first, last + 1, step):
    case, began = make_case(seed), time.process_time()
    print(f"{case.title}: {case.accuracy:.1e}, {time.process_time() - began:.1f} s", flush=True)
