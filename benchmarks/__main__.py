import os
import sys
import warnings

# One core for both languages. This must come before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from benchmarks import (
    aster,
    demography,
    likelihood,
    posterior,
    random_effects,
    robust,
    sizes,
    tables,
)

PARTS = {
    "fit": aster.fit,
    "hornworm": aster.hornworm,
    "bootstrap": aster.bootstrap,
    "sizes": sizes.run,
    "random": random_effects.run,
    "robust": robust.run,
    "likelihood": likelihood.run,
    "posterior": posterior.run,
    "demography": demography.run,
    "tables": tables.run,
}

names = [argument for argument in sys.argv[1:] if argument != "--slow"]
if unknown := set(names) - PARTS.keys():
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
warnings.filterwarnings("ignore", "Responses vary more")  # true of the hornworms, and beside the point here
for name in names or PARTS:
    PARTS[name]()
