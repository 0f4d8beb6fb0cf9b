"""Every check, by the name that tables and messages give it."""

CHECKS = {
    "schema": "Each signal keeps its kind, and running units keep giving it.",
    "range": "Values lie within the ranges set in rul.toml.",
    "sentinel": "No value is a logger's code for no reading.",
    "duplicates": "One moment has one value, and a unit's age does not start again within a file.",
    "age_order": "Every reading has a place in time, and meters fall only between lives.",
    "gaps": "No step between a life's readings is unusually long.",
    "stuck_sensor": "No noisy signal freezes.",
    "scale": "No signal changes its engineering unit.",
    "leakage": "No column is computed from the time of failure.",
    "drift": "Running units read within the range of the lives that models learn from.",
    "copy": "No running unit is a copy of the start of an ended life.",
    "batch": "Few enough of the new rows fail for a model to be trained.",
}
