"""The Cox model by plain loops, to check the engine against."""

import numpy as np


def plain_cox(entry, exit, event, x, cluster, beta, efron=False):
    """The log likelihood, score, information and summed squared family residuals at `beta`."""
    x = np.asarray(x, dtype=float)
    loglik, information = 0.0, np.zeros((x.shape[1], x.shape[1]))
    residuals = np.zeros(x.shape)
    for time in sorted({t for t, e in zip(exit, event, strict=True) if e}):
        at_risk = [i for i in range(len(x)) if entry[i] < time <= exit[i]]
        failing = [i for i in at_risk if event[i] and exit[i] == time]
        eta = x[at_risk] @ beta
        for k in range(len(failing)):
            kept = np.array([1 - efron * k / len(failing) if i in failing else 1 for i in at_risk])
            risk = kept * np.exp(eta - eta.max())
            share = risk / risk.sum()
            deviation = x[at_risk] - share @ x[at_risk]
            loglik += x[failing[k]] @ beta - np.log(risk.sum()) - eta.max()
            information += deviation.T * share @ deviation
            residuals[at_risk] -= share[:, None] * deviation
            residuals[failing] += (x[failing] - share @ x[at_risk]) / len(failing)
    families = np.array([residuals[np.asarray(cluster) == name].sum(axis=0) for name in set(cluster)])
    return loglik, residuals.sum(axis=0), information, families.T @ families
