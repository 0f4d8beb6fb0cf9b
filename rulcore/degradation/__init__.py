"""Remaining life from the path of a signal towards its limit, for fleets with few failures or none."""
