"""Simulations that are too long for a lesson or a test.

Each is seeded, and runs as ``python -m tools.long_runs.NAME [SIZE]``. What it prints at its
default size is kept beside it as ``NAME.txt``, which the book quotes.

===================  ================================================================
``coverage``         how often the Wald, percentile and bootstrap-t intervals cover
``sample_size``      how often the Wald interval covers with 6, 18 and 72 aphids
``hornworm_test``    the bootstrap p-value of the hornworms' Rao test
``survival_test``    the bootstrap p-value of the quadratic term in the aphids' survival
``runaways``         how often a likelihood with no maximum is told from one that has one
``small_samples``    how often least-squares intervals cover, with and without ``use_t``
``robust_coverage``  how often default and robust intervals cover overdispersed counts
``radish_coverage``  the bias and coverage of a fit with random effects
``pea_bootstrap``    the bootstrap of the partridge peas' additive variance
===================  ================================================================

They share ``report`` (arguments and printing). The bootstrap chapter's also share ``models``
(its fits) and ``batch`` (a fitter for the aphid model alone, fast enough for millions of refits).
"""
