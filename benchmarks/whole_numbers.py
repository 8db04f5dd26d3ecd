"""The CPU time of a suggestion for MIPLIB programs, given as files. Costs are known to 20%."""

import sys
import time
from pathlib import Path

from common import heading, row

# isort: split
import infoblend as ib

if __name__ == "__main__":
    heading("program", "α", "robust value", "improvement at 21 points", "CPU seconds")
    for path in sys.argv[1:]:
        for alpha in (0, 1):
            problem = ib.load(path).replace(relative_std=0.2, alpha=alpha)
            problem = problem.replace(noise_variance=(problem.standard_deviations**2).mean())
            start = time.process_time()
            found = ib.suggest(problem, points=21)
            figures = f"{found.decision.value:.4f}", f"{found.improvement:.3f}"
            row([Path(path).name.partition(".")[0], alpha, *figures, time.process_time() - start])
