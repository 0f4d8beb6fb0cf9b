"""Survival estimators on arrays: Kaplan-Meier, cumulative incidence, Weibull and Cox."""
