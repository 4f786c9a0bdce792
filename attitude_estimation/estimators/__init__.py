"""Attitude from rates and vectors: one file per method, behind `base.Estimator`."""
