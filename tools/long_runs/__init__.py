"""The simulations that the bootstrap chapter quotes, which are too long for a lesson.

Each is seeded, and runs as ``python -m tools.long_runs.NAME [SIZE]``. What it prints at its
default size is kept beside it as ``NAME.txt``, and a test holds the chapter to that file.

=================  ==================================================================
``coverage``       how often the Wald, percentile and bootstrap-t intervals cover
``sample_size``    how often the Wald interval covers with 6, 18 and 72 aphids
``hornworm_test``  the bootstrap p-value of the hornworms' Rao test
``survival_test``  the bootstrap p-value of the quadratic term in the aphids' survival
=================  ==================================================================

They share ``models`` (the chapter's fits), ``report`` (arguments and printing) and ``batch``
(a fitter for the aphid model alone, which is fast enough for millions of refits).
"""
