"""Makes openmx_quadrants.json: bivariate normal quadrants by mpmath, in tails beyond OpenMx's accuracy.

Each is the integral of the first variable's density times the second's conditional tail, a different
formula from famrisk's. Run from the repository's root: python tests/validation/openmx_quadrants.py
"""

import json
from pathlib import Path

import mpmath as mp

mp.mp.dps = 25

CUTS = [(0, 0), (0.3, -0.2), (1.3, 1.31), (2.3, 2.6), (3.719, 3.719), (3.719, 4.1), (-3.719, 3.719)]
CUTS += [(-4.3, -3.5), (4.75, 1.0), (6, 6.5)]
CORRELATIONS = [-0.999999, -0.99, -0.8, -0.3, 0.02, 0.25, 0.6, 0.9, 0.99, 0.999999]


def both_above(h, k, r):
    h, k, r = map(mp.mpf, (h, k, r))
    spread = mp.sqrt(1 - r * r)

    def integrand(x):
        return mp.npdf(x) * mp.ncdf((r * x - k) / spread)

    # Panels grow from the places where the integrand can change fast: the edge, the step and the mode.
    widths = [spread * mp.mpf(2) ** i for i in range(-7, 17) if spread * 2**i < 40]
    marks = {h} | {x + side * w for x in (h, k / r, k * r) for side in (-1, 1) for w in widths}
    marks = sorted(x for x in marks if h <= x < 45)
    peak = max(map(integrand, marks))
    if peak < 1e-320:
        return 0.0
    # mpmath's tolerance is absolute, hence the scaling.
    value, error = mp.quad(lambda x: integrand(x) / peak, marks, method="gauss-legendre", error=True)
    assert error < 1e-15 * value
    return float(value * peak)


rows = [
    [h, k, r, *(both_above(s * h, t * k, s * t * r) for t in (-1, 1) for s in (-1, 1))]
    for h, k in CUTS
    for r in CORRELATIONS
]
Path(__file__).with_suffix(".json").write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
