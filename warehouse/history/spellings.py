"""One spelling for a label that different files write in different letter case."""

from collections import Counter
from collections.abc import Iterable


def usual_spellings(labels: Iterable[str | None]) -> dict[str, str]:
    """Each label's commonest spelling among those that differ from it only in letter case."""
    counts = Counter(label for label in labels if label)
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label)):
        usual.setdefault(label.casefold(), label)
    return {label: usual[label.casefold()] for label in counts}
