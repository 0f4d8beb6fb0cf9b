"""Turns snapshots into rows. It runs on Dask workers, so it imports nothing of Prefect."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from rulcore.vibration.time_domain import time_features
from warehouse.readers.base import TIME, Readings, Rows
from warehouse.readers.snapshot import Snapshot
from warehouse.settings.reading import BoundSource


def extract(
    snapshots: list[tuple[int, Snapshot]], source: BoundSource, assets: Mapping[str, Mapping[str, float | str]]
) -> Iterator[Rows]:
    """The features of snapshots, each given with its file's id. Every table has a `file_id` column."""
    groups = defaultdict(list)
    for file_id, one in snapshots:
        groups[one.channels, one.samples.shape, one.age_unit, one.ends_in_failure].append((file_id, one))
    for (channels, _, age_unit, ends_in_failure), group in groups.items():
        features = time_features(np.stack([one.samples for _, one in group]))
        rows = {
            "file_id": pa.array([file_id for file_id, _ in group], pa.int64()),
            "unit_id": [one.unit_id for _, one in group],
            "observed_at": pa.array([one.observed_at for _, one in group], TIME),
            "meter": pa.array([one.meter for _, one in group], pa.float64()),
        }
        signals = {
            f"{channel}.{name}": pa.array(values[:, index], from_pandas=True)
            for index, channel in enumerate(channels)
            for name, values in features.items()
        }
        yield Readings(pa.table(rows), pa.table(signals), age_unit=age_unit, ends_in_failure=ends_in_failure)
