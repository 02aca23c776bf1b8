"""The approximation's equations written out with dense matrices, to check any fit against."""

from dataclasses import replace

import numpy as np
import pandas as pd


def z_matrix(data, terms):
    """Z from the long table. Each term is a pair: the numeric columns, and the factors."""
    long = data.to_long()
    blocks = []
    for numbers, factors in terms:
        dummies = pd.get_dummies(long[factors].astype(str).agg("/".join, axis=1))
        blocks.append(dummies.to_numpy() * long[numbers].prod(axis=1).to_numpy()[:, None])
    return np.hstack(blocks)


def check(fit, z_by_name, variances):
    """At these variances: the coefficients, deviance, slope by each variance, and covariance."""
    layout = fit.data.layout
    z = np.hstack(z_by_name)
    owner = np.repeat(np.arange(len(z_by_name)), [each.shape[1] for each in z_by_name])
    sd = np.sqrt(variances)[owner]
    plain = fit.plain.solution.likelihood
    p = len(plain.predictor.matrix)
    columns = np.zeros((z.shape[1], *layout.present.shape))
    columns[:, *layout.order] = z.T
    predictor = replace(plain.predictor, matrix=np.concatenate([plain.predictor.matrix, columns]))
    likelihood = plain.with_predictor(predictor)

    # Newton's method with halving, in the fixed effects and the effects that can vary.
    free = np.append(np.ones(p, bool), sd > 0)
    penalty = np.append(np.zeros(p), 1 / np.where(sd > 0, sd**2, np.inf))
    beta = np.append(fit.plain.solution.newton.point.beta, np.zeros(len(sd)))

    def value(beta):
        return likelihood.at(beta).value - penalty @ beta**2 / 2

    for _ in range(500):
        point = likelihood.at(beta)
        score = likelihood.score(point)
        information = predictor.information(point.sweep, likelihood.score_sizes(point.sweep))
        hessian = (information + np.diag(penalty))[np.ix_(free, free)]
        step = np.zeros(len(beta))
        step[free] = np.linalg.solve(hessian, (score - penalty * beta)[free])
        if step @ (score - penalty * beta) < 1e-16:
            break
        while not value(beta + step) >= value(beta) - 1e-7:
            step /= 2
        beta = beta + step
    else:
        raise AssertionError("The dense search did not converge.")

    zwz = information[p:, p:]
    inner = zwz * sd**2 + np.eye(len(sd))
    deviance = -2 * value(beta) + np.linalg.slogdet(inner)[1]
    shrunk = np.linalg.solve(inner, zwz)
    slope = np.bincount(owner, score[p:] ** 2 - shrunk.diagonal()) / 2

    # The Hessian in alpha, b and the variances together; its inverse has all the covariances.
    live = np.flatnonzero(variances > 0)
    member = (owner[:, None] == live) * 1.0
    nu = variances[live]
    b = beta[p:]
    cross = np.vstack([np.zeros((p, len(live))), -member * b[:, None] / nu**2])[free]
    corner = np.diag(b**2 @ member / nu**3) - member.T @ (shrunk * shrunk.T) @ member / 2
    se = np.sqrt(np.linalg.inv(np.block([[hessian, cross], [cross.T, corner]])).diagonal())
    sigma_se = np.zeros(len(variances))
    sigma_se[live] = se[free.sum() :] / (2 * np.sqrt(nu))
    effect_se = np.zeros(len(sd))
    effect_se[sd > 0] = se[p : free.sum()]
    return {
        "alpha": beta[:p],
        "alpha_se": se[:p],
        "effects": b,
        "effect_se": effect_se,
        "deviance": deviance,
        "slope": slope,
        "sigma_se": sigma_se,
    }
