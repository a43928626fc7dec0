"""One Cox engine over shards: late entry, Breslow and Efron ties, and family sandwich errors.

Everything the partial likelihood needs is a sum over rows, so shards are tallied apart and only the
tallies meet. The formulas are those of Therneau and Grambsch (2000), and the results those of R's coxph.
"""
