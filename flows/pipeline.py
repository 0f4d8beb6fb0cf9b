"""The Prefect flows. Import this only after `flows.engine.configure`, since Prefect reads its settings on import."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from prefect import flow
from prefect.runtime import flow_run

from flows.outcome import RunFailed
from tasks.decide import decide
from tasks.ingest import ingest_files
from tasks.lives import Prepared, derive_lives
from tasks.publish import publish_run
from tasks.run import Line, Run, start_run
from tasks.score import score_fleet
from tasks.train import train_model
from warehouse.workspace import Workspace


@flow(name="ingest")
def ingest(workspace: str, fleet: str | None = None, paths: Sequence[str] = ()) -> list[Line]:
    """Load new and changed files, extract features, check quality and derive lives."""
    with published_run(workspace, "ingest", fleet) as run:
        for machine in run.machines:
            run.attempt(machine, ingest_files, run, machine, paths)
            prepare(run, machine)
    return run.lines


@flow(name="train")
def train(workspace: str, fleet: str | None = None, model: str | None = None) -> list[Line]:
    """Regenerate the patterns and retrain the models on what is stored."""
    with published_run(workspace, "train", fleet) as run:
        for machine in run.machines:
            for name, prepared in prepare(run, machine):
                run.attempt(name, train_model, run, name, prepared, model)
    return run.lines


@flow(name="score")
def score(
    workspace: str, fleet: str | None = None, model: str | None = None, as_of: datetime | None = None
) -> list[Line]:
    """Estimate every running unit's remaining life with a stored model."""
    with published_run(workspace, "score", fleet, as_of) as run:
        for machine in run.machines:
            for name, prepared in prepare(run, machine):
                if run.attempt(name, score_fleet, run, name, prepared, model):
                    run.attempt(name, decide, run, name, prepared)
    return run.lines


@flow(name="pipeline")
def pipeline(
    workspace: str,
    fleet: str | None = None,
    model: str | None = None,
    as_of: datetime | None = None,
    paths: Sequence[str] = (),
) -> list[Line]:
    """Ingest, train and score, and publish once."""
    with published_run(workspace, "pipeline", fleet, as_of) as run:
        for machine in run.machines:
            run.attempt(machine, ingest_files, run, machine, paths)
            for name, prepared in prepare(run, machine):
                # Scoring a past moment trains a model of its own, which must not become the champion.
                if not prepared.past:
                    run.attempt(name, train_model, run, name, prepared, model)
                if run.attempt(name, score_fleet, run, name, prepared, model if prepared.past else None):
                    run.attempt(name, decide, run, name, prepared)
    return run.lines


def prepare(run: Run, machine: str) -> list[tuple[str, Prepared]]:
    """Check a machine's new data and derive its lives. Gives each of its fleets that the run is for."""
    prepared = run.attempt(machine, derive_lives, run, machine)
    return [(name, prepared) for name in prepared.history.fleets if run.wants(name)] if prepared else []


@contextmanager
def published_run(workspace: str, name: str, fleet: str | None, as_of: datetime | None = None) -> Iterator[Run]:
    """A run that publishes when it ends, and then fails if any fleet did."""
    with start_run(Workspace.at(workspace), name, str(flow_run.id), fleet, as_of) as run:
        yield run
        publish_run(run)
    if any(line.fails for line in run.lines):
        raise RunFailed(run.lines)
