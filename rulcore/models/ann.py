"""A multilayer perceptron on history features, as a comparison model (Ragab 2014)."""

from typing import ClassVar

from pydantic import Field

from rulcore.arrays import Floats, Record
from rulcore.learning.course import Course
from rulcore.learning.lessons import Lesson
from rulcore.learning.network import Network
from rulcore.models.learned import LearnedModel, Scorer


class NetworkScorer(Scorer):
    network: Network

    def predict(self, table: Floats) -> Floats:
        return self.network.predict(table)


class AnnModel(LearnedModel):
    """One hidden layer that sees every feature."""

    name: ClassVar[str] = "ann"
    slow: ClassVar[bool] = True

    class Options(Record):
        hidden: int = Field(16, ge=1, le=256, description="How many hidden units.")
        stiffness: float = Field(10.0, gt=0, description="The penalty on large weights; higher is smoother.")
        steps: int = Field(200, ge=1, le=5000, description="The most steps of the optimiser.")

    scorers: tuple[NetworkScorer, ...]

    @classmethod
    def _learn(cls, lesson: Lesson, options: Options, course: Course) -> NetworkScorer:
        network = lesson.network(lesson.table, options.hidden, options.steps, options.stiffness)
        return NetworkScorer(features=lesson.features, network=network)
