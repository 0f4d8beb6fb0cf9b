"""Boosted trees and a small network on history features: the most accurate model where failures are plenty."""

from typing import ClassVar

from pydantic import Field

from rulcore.arrays import Floats, Record
from rulcore.fleet import Fleet
from rulcore.history.trends import History
from rulcore.learning.lessons import Lesson
from rulcore.learning.network import Network
from rulcore.learning.trees import Trees
from rulcore.models.learned import LearnedModel, Scorer

_LEAST_LEAF = 20


class BoostedScorer(Scorer):
    """Trees that start from `smooth` times the output of a network on the health indices."""

    network: Network
    smooth: float
    trees: Trees

    def predict(self, table: Floats) -> Floats:
        return self.smooth * self.network.predict(table[:, : self.features.n_core]) + self.trees.predict(table)


class BoostedModel(LearnedModel):
    """Trees are poor at the smooth curve from a health index and its slope to remaining life, and good at the rest.

    So boosting starts from a network that has learned that curve, and the trees see every feature.
    """

    name: ClassVar[str] = "boosted"

    class Options(Record):
        trees: int = Field(50, ge=1, le=2000, description="How many trees to grow.")
        learning_rate: float = Field(0.08, gt=0, le=1, description="The share of each tree that is kept.")
        leaves: int = Field(8, ge=2, le=255, description="The most leaves in a tree.")
        smooth: float = Field(0.7, ge=0, le=1, description="The network's share in the start; 0 is plain boosting.")

    scorers: tuple[BoostedScorer, ...]

    @classmethod
    def _learn(cls, lesson: Lesson, options: Options, history: History, fleet: Fleet) -> BoostedScorer:
        network = lesson.network(lesson.core)
        trees = Trees.fit(
            lesson.table,
            lesson.target - options.smooth * network.predict(lesson.core),
            lesson.weight,
            max_iter=options.trees,
            learning_rate=options.learning_rate,
            max_leaf_nodes=options.leaves,
            min_samples_leaf=_LEAST_LEAF,
            max_features=0.3,
            max_bins=63,
            random_state=lesson.seed % 2**32,
        )
        return BoostedScorer(features=lesson.features, network=network, smooth=options.smooth, trees=trees)
