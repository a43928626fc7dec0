"""What work costs, for the forecast, in seconds of one worker on the machine of docs/performance.md.

A stage's cost is its wall time there, times the number of workers. A pair is an ordered one, in one design.
"""

_MICRO, _NANO = 1e-6, 1e-9

# link, whose time shows how quick another machine is
LINK_ROW = 0.65 * _MICRO  # of the persons table
LINK_ROW_FURTHER = 0.13 * _MICRO  # more, for each grouping beyond those of siblings and cousins
LINK_DIAGNOSIS = 1.5 * _MICRO  # that matches an outcome

# pairs
PAIR = 0.4 * _MICRO
PAIR_OF_A_CASE = 1.0 * _MICRO  # for each outcome, a pair whose person is a case
PERSON_AND_OUTCOME = 0.05 * _MICRO

# fit, for each outcome that has enough cases
FIT_PAIR = 0.03 * _MICRO
FIT_PAIR_AND_TERM = 0.007 * _MICRO
FIT_CONTINUOUS = 30  # times as much

# bootstrap, for each such outcome
BOOTSTRAP_PAIR = 0.08 * _MICRO  # once
REPLICATE_PAIR = 0.05 * _NANO
REPLICATE_PAIR_AND_TWO_TERMS = 0.009 * _NANO
REPLICATE_CONTINUOUS = 8  # times as much

# The other analyses, for each pair of their relations: once, and for each replicate
FAMILY_HISTORY = 2.0 * _MICRO, 4.0 * _NANO  # for each outcome
HERITABILITY = 2.5 * _MICRO, 7.0 * _NANO  # for each outcome
GENETIC_CORRELATION = 0.25 * _MICRO, 0.65 * _NANO  # for each two outcomes
RISKS = 1.0 * _MICRO, 1.0 * _NANO  # for each outcome, by each outcome in relatives

# In one process
STAGE = 0.5  # loading its code
REPORT = 1.0
REPORT_OUTCOME = 0.15
