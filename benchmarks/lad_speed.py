"""The fast generator beside the textbook MILP on C-MAPSS FD002, and how its time grows with the rows."""

import time

import numpy as np

from benchmarks.lad_textbook import textbook_pattern
from benchmarks.public_data import cmapss
from rulcore.lad import bits
from rulcore.lad.binarize import binarize
from rulcore.lad.exact import ExactGenerator
from rulcore.lad.generate import FastGenerator, Limits
from rulcore.lad.learn import learn_patterns
from rulcore.models.lad_km import CLASSES

SHORT_LIFE = 206
MILP_SECONDS = 60
CUTS = 15  # About 265 attributes. The MILP does worse with more, and the fast generator better.


def timed(function, *arguments, **options):
    """The result of a call, and the processor time that it took."""
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def one_pattern(frame, short):
    table = binarize(frame, short, CUTS)
    task = table, bits.pack(short), bits.pack(~short), Limits()
    FastGenerator().find(*task)  # Compiles the kernel, or loads it.
    print(f"The best pure short-life pattern: {len(table)} failure rows, {table.n_attributes} attributes.\n")
    print("| generator | rows covered | seconds | optimality gap |\n|---|---|---|---|")
    (covered, proved), seconds = timed(textbook_pattern, table, short, MILP_SECONDS)
    print(f"| textbook MILP on SCIP | {covered} | {seconds:.1f} | {'0%' if proved else 'not closed'} |")
    for name, generator in {"fast": FastGenerator(), "exact": ExactGenerator(work=10)}.items():
        found, seconds = timed(generator.find, *task)
        gap = "" if found.gap is None else f"{found.gap:.0%}"
        print(f"| {name} | {bits.count(table.cover(found.literals))} | {seconds:.3f} | {gap} |")


def full_sets(frame, short):
    print("\nPure patterns of both classes until every row is covered, binarization included.\n")
    print("| rows | patterns | rows covered | seconds | times the first |\n|---|---|---|---|---|")
    order, first = np.random.default_rng(0).permutation(len(frame)), None
    for count in (len(frame) // 10, len(frame)):
        rows, labels = frame.iloc[order[:count]], np.where(short[order[:count]], 0, 1)
        learned, seconds = timed(learn_patterns, rows, labels, CLASSES)
        first = first or seconds
        covered = (learned.classify(rows) == labels).sum()
        print(f"| {count:,} | {len(learned.patterns):,} | {covered:,} | {seconds:.2f} | {seconds / first:.1f} |")


def main():
    fleet = cmapss("train_FD002")
    short = fleet.lives["age"].to_numpy() <= SHORT_LIFE
    one_pattern(fleet.readings.iloc[fleet.spans(fleet.lives.index)[1] - 1], short)
    full_sets(fleet.readings, short[fleet.rows.life_id])


if __name__ == "__main__":
    main()
