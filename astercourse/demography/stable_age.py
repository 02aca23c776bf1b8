"""The stable age equation and the derivative of its root."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from astercourse.errors import DataError
from astercourse.inference import Estimate, labelled

TOLERANCE = 1e-14  # in the log of the equation's right-hand side: about its rounding


def growth_rate(births: Estimate | ArrayLike, ages: ArrayLike) -> Any:
    r"""The factor :math:`\lambda` by which a population grows in one unit of age.

    It is the one root of :math:`1 = \sum_j \mu_j \lambda^{-a_j}`, and by implicit differentiation

    .. math:: \frac{\partial \lambda}{\partial \mu_k}
              = \frac{\lambda^{-a_k}}{\sum_j a_j \mu_j \lambda^{-a_j - 1}}.

    Args:
        births: Offspring expected at each age per newborn, counting those who die first. An ``Estimate`` gives an
            ``Estimate``; plain numbers give a float.
        ages: The exponents :math:`a_j`, in the order of ``births`` or under the same labels. Pass the ages themselves
            if offspring enter the population at once, and the ages plus one if they enter it, aged 0, one step later.

    >>> round(growth_rate([1, 1], ages=[1, 2]), 6)  # Fibonacci's rabbits
    1.618034
    """
    mu, labels, _ = labelled(births.value if isinstance(births, Estimate) else births)
    a, age_labels, _ = labelled(ages)
    if hasattr(ages, "keys") and labels.is_unique and set(age_labels) == set(labels):
        a = a[age_labels.get_indexer_for(labels)]
    if len(a) != len(mu):
        raise DataError(f"There are {len(mu)} births but {len(a)} ages; give one age for each.")
    for label, count, age in zip(labels, mu, a, strict=True):
        if not 0 <= count < np.inf:
            raise DataError(f"Births must be known and not negative, but {label!r} is {count}.")
        if not 0 < age < np.inf:
            raise DataError(f"Ages must be positive, but that of {label!r} is {age}.")
    if not mu.any():
        raise DataError("No births at any age: the stable age equation has no root.")

    r, generation_time = _solve(np.log(mu[mu > 0]), a[mu > 0])
    if not isinstance(births, Estimate):
        return float(np.exp(r))
    return births.chain_rule(np.exp(r), np.exp(r * (1 - a)) / generation_time, "lambda")


def _solve(log_mu: np.ndarray, ages: np.ndarray) -> tuple[float, float]:
    """The log of the growth rate, r, and the mean age of a newborn's parent."""
    # The log of the right-hand side is convex and decreasing in r, so Newton's method climbs
    # to the solution from any start on its left, such as the best single age's solution.
    r = np.max(log_mu / ages)
    step = np.inf
    while r + step > r:  # until rounding leaves no step forward
        terms = log_mu - r * ages
        log_total = np.logaddexp.reduce(terms)
        generation_time = np.exp(terms - log_total) @ ages  # minus the slope of log_total
        step = log_total / generation_time
        r += step
        if step * generation_time < TOLERANCE:
            break
    return r, generation_time
