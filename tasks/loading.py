"""Loads the files of a fleet that are new or changed, in batches, through the ledger."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path, PurePosixPath

from tasks.cluster import Cluster
from tasks.parsing import Batch, Item, Register, identify, parse, parse_batch
from tasks.progress import progress
from warehouse.archives import is_archive, is_packed, unpack
from warehouse.fleets import asset_register
from warehouse.ledger import Ledger, Version
from warehouse.readers.base import SourceFile, Unreadable
from warehouse.settings.reading import BoundSource
from warehouse.sources import Found

_BATCH_BYTES, _BATCH_FILES = 16 * 2**20, 500
# A file above this size is streamed into the store by this process, since a worker would have to hold all its rows.
_STREAMED_BYTES = 24 * 2**20
# Below this much work, starting worker processes costs more than it saves.
_CLUSTER_BYTES = 400 * 2**20
_USUAL_PACKING = 6


def load_files(ledger: Ledger, files: Sequence[Found], cluster: Cluster, run_id: str) -> list[Version]:
    """Bring the ledger up to date with these files. Gives the versions of those that had to be opened."""
    versions = []
    # Registers go first, because a unit's speed or bearing may come from one.
    for group in ([f for f in files if f.source.role == "assets"], [f for f in files if f.source.role != "assets"]):
        register = {
            str(unit): row.dropna().to_dict() for unit, row in asset_register(ledger.store, ledger.fleet).iterrows()
        }
        recipes = {id(source): _recipe(source) for source in {id(f.source): f.source for f in group}.values()}
        unchanged = ledger.unchanged((found, recipes[id(found.source)]) for found in group)
        changed = [found for found in group if (found.path, found.claim) not in unchanged]
        if changed:
            versions += _Load(ledger, run_id, recipes, register).run(changed, cluster)
    return versions


def _recipe(source: BoundSource) -> str:
    """A digest of the settings that a source is read with. When it changes, the source's files are read again."""
    return hashlib.sha256(source.model_dump_json(exclude={"path"}, exclude_defaults=True).encode()).hexdigest()[:16]


class _Load:
    def __init__(self, ledger: Ledger, run_id: str, recipes: dict[int, str], register: Register) -> None:
        self.ledger, self.run_id, self.recipes, self.register = ledger, run_id, recipes, register
        self.stored = ledger.stored_ids()
        self.versions: list[Version] = []
        self.damaged: dict[tuple[str, int], Version] = {}

    def run(self, files: list[Found], cluster: Cluster) -> list[Version]:
        sizes = [found.size * (_USUAL_PACKING if is_packed(found.location) else 1) for found in files]
        batched = [
            size for size, f in zip(sizes, files, strict=True) if size < _STREAMED_BYTES or is_archive(f.location)
        ]
        mapper = cluster.mapper(heavy=sum(batched) > _CLUSTER_BYTES)
        plain = not any(is_archive(found.location) for found in files)
        with progress(f"{self.ledger.fleet}: reading files", len(files) if plain else None) as advance:
            for pieces in mapper(parse_batch, self._batches(files)):
                added = self.ledger.add(pieces, self.run_id)
                self.versions += added
                advance(len(added))
        # Part of an archive could end a run to failure too early, so a damaged one gives nothing.
        sound = [version for version in self.versions if (version.container, version.claim) not in self.damaged]
        arrivals = sound + self.ledger.add(self.damaged.values(), self.run_id)
        on_disk = {(found.path, found.claim): found for found in files}
        origins = [on_disk[version.container, version.claim] for version in arrivals]
        self.ledger.settle(
            [
                # No recipe is recorded for a file that could not be opened, so that it is tried again.
                (version, found, self.recipes[id(found.source)] if version.digest else "")
                for version, found in zip(arrivals, origins, strict=True)
            ]
        )
        return arrivals

    def _batches(self, files: list[Found]) -> Iterator[Batch]:
        for _, group in groupby(sorted(files, key=lambda found: found.source.path), key=lambda found: id(found.source)):
            same_source = list(group)
            source = same_source[0].source
            empty = Batch((), source, self.recipes[id(source)], self.stored, self.register)
            items, size = [], 0
            for item in (item for found in same_source for item in self._items(found)):
                weight = (
                    item.size
                    if item.file.path != item.container or not isinstance(item.file.content, bytes)
                    else item.file.size
                )
                spooled = isinstance(item.file.content, Path) and item.file.content.is_relative_to(
                    self.ledger.store.workspace.scratch
                )
                if weight > _STREAMED_BYTES or spooled:
                    self.versions += self.ledger.add(parse(replace(empty, items=(item,))), self.run_id)
                    continue
                items.append(item)
                size += weight
                if size >= _BATCH_BYTES or len(items) >= _BATCH_FILES:
                    yield replace(empty, items=tuple(items))
                    items, size = [], 0
            if items:
                yield replace(empty, items=tuple(items))

    def _items(self, found: Found) -> Iterator[Item]:
        """The plain files in a file on disk. An archive's own version, or its damage, is recorded on the way."""
        file = SourceFile(found.path, PurePosixPath(found.location.absolute().as_posix()), found.location)
        whole = Item(file, found.path, found.claim, found.size)
        if not is_packed(file.name):
            yield whole
            return
        members = 0
        try:
            for member in unpack(file, self.ledger.store.workspace.scratch):
                members += 1
                yield Item(member, found.path, found.claim, found.size if member.path == found.path else member.size)
            if not members:
                raise Unreadable("The archive holds no files. Pack it again.")
        except (Unreadable, OSError) as error:
            version = identify(whole, found.source, self.recipes[id(found.source)])
            reason = version.reason or str(error)
            self.damaged[found.path, found.claim] = replace(version, status="quarantined", reason=reason)
        else:
            if is_archive(file.name):
                version = identify(whole, found.source, self.recipes[id(found.source)])
                self.versions += self.ledger.add(
                    [replace(version, notes=f"An archive of {members:,} files.")], self.run_id
                )
