"""Cohort, relations and exposure intervals: arrays in, arrays out."""
