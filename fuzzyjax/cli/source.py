"""The file that a command was given, with how to read it."""

import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import fuzzyjax as fj
from fuzzyjax.files import bundled_files
from fuzzyjax.files.writing import FilePath

if TYPE_CHECKING:
    import jax

    from fuzzyjax.data.life import LifeData
    from fuzzyjax.models.stress.laws import Law

Data = TypeVar("Data")
Setting = str | int | float | list[str] | list[float] | None  # the value of one option


def source_of(file: str) -> FilePath:
    """A file of that name wins over a bundled data set."""
    return file if os.path.exists(file) else bundled_files.FILES.get(file.replace("-", "_"), file)


@dataclasses.dataclass
class Source:
    """It keeps what was read for the report, and whether the seed was used."""

    path: FilePath
    options: dict[str, Setting]
    seed: int
    data: object = None
    drew: bool = False

    def read(self, reader: Callable[..., Data], **options: object) -> Data:
        self.data = data = reader(self.path, **{**self.options, **options})
        return data

    def inputs(self) -> list[FilePath]:
        return [self.path, *(str(self.options.get(name) or "") for name in ("vocabulary", "steps"))]

    @property
    def history(self) -> str | None:
        """The column that joins the periods of the data that were read, if the user asked for that."""
        from fuzzyjax.data.reading import reading_of

        reading = reading_of(self.data)
        asked = self.options.get("history") or self.options.get("steps")
        return str(reading.columns["history"]) if reading and asked and "history" in reading.columns else None

    def corners(self) -> list[str] | None:
        corners = self.options["corners"]
        return None if corners is None else [part.strip() for part in str(corners).split(",")]

    def life_data(
        self, law: "Law | None" = None, labels: list[str] | None = None, mode: str | None = None
    ) -> "LifeData":
        """With the columns of the law, those of `labels`, and that of the failure `mode`."""
        columns = {"covariates": list(law.columns if law else ()), "categories": labels or None, "mode": mode}
        return self.read(fj.read_life_data, corners=self.corners(), **columns)

    def key(self) -> "jax.Array":
        import jax

        self.drew = True
        return jax.random.key(self.seed)
