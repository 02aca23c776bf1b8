"""The fits of the bootstrap chapter."""

from __future__ import annotations

from typing import Any

import numpy as np

import astercourse as ac

AGES = np.arange(1, 14)
ALIVE = [f"S{age}" for age in AGES]
BIRTHS = [f"B{age}" for age in AGES]
QUADRATIC = "resp ~ 0 + surv + fecund + surv:poly(age, 2) + fecund:poly(age, 4)"
STRAIGHT = "resp ~ 0 + surv + fecund + surv:age + fecund:poly(age, 4)"

KEPT = "Mass_Repro + Mass_2nd + Time_2nd + I(Mass_Repro^2) + I(Mass_2nd^2) + I(Mass_2nd * Mass_Repro)"
TESTED = "I(Time_2nd^2) + I(Mass_2nd * Time_2nd) + I(Time_2nd * Mass_Repro)"
SIMPLE = f"resp ~ varb + fit:({KEPT})"
CURVED = f"resp ~ varb + fit:({KEPT} + {TESTED})"


def aphids() -> ac.AsterData:
    """The 18 aphids, with survival and births at each of 13 ages."""
    survival = []
    broods = []
    for age in range(1, 14):
        before = f"S{age - 1}" if age > 1 else None
        survival.append(ac.Node(f"S{age}", ac.Bernoulli(), after=before, age=age, surv=1))
        broods.append(ac.Node(f"B{age}", ac.Poisson(), after=f"S{age}", age=age, fecund=1))
    recorded = ac.datasets.load_aphid().pivot(index="id", columns="varb", values="resp")
    table = recorded.reindex(columns=ALIVE + BIRTHS, fill_value=0)
    return ac.AsterData.from_wide(table, ac.Graph(survival + broods))


def growth_of(fit: Any) -> ac.Estimate:
    """The growth rate of an aphid fit, with its standard error."""
    births = fit.total("fecund", by="age", average=True)
    return ac.growth_rate(births, AGES + 1)


def hornworms() -> ac.AsterData:
    """The hornworms, with pupation, each day's emergence, and ovarioles."""
    nodes = [ac.Node("P", ac.Bernoulli())]
    waiting = "P"
    for day in range(33, 41):
        fates = ["T330", "T331", "T332"] if day == 33 else [f"T{day}1", f"T{day}2"]
        nodes.append(ac.Node(fates, ac.Multinomial(), after=waiting))
        nodes.append(ac.Node(f"B{day}", ac.TruncatedPoisson(0), after=f"T{day}2", fit=1))
        waiting = f"T{day}1"
    return ac.AsterData.from_long(ac.datasets.load_hornworm(), ac.Graph(nodes))
