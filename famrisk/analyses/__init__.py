"""The single analyses: each joins the common reader to one estimator."""
