"""The files of an ensemble, whether a member is one file or several."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from enkf_cli.config.paths import Exact

_SAMPLES, _SAMPLE_BYTES = 64, 1 << 20


@dataclass(frozen=True)
class MemberPaths:
    """`paths` go member by member. `parts` are the keys of forecast.files, if it is a mapping."""

    paths: Sequence[str]
    parts: Sequence[str] = ()

    @classmethod
    def of(cls, files: Sequence[str] | Mapping[str, Sequence[str]]) -> Self:
        """From the resolved forecast.files."""
        if not isinstance(files, Mapping):
            return cls(files)
        return cls([path for own in zip(*files.values(), strict=True) for path in own], [*files])

    @property
    def files(self) -> list[Exact] | dict[str, list[Exact]]:
        """As a resolved forecast.files."""
        paths, step = list(map(Exact, self.paths)), len(self.parts)
        return {key: paths[place::step] for place, key in enumerate(self.parts)} or paths

    @property
    def runs(self) -> list[list[str]]:
        """The files that each run of the model takes."""
        step = len(self.parts) or 1
        return [list(self.paths[i : i + step]) for i in range(0, len(self.paths), step)]

    def under(self, folder: Path) -> Self:
        """These names, below a folder."""
        return type(self)([str(folder / name) for name in self.paths], self.parts)

    def fingerprint(self) -> str:
        """A digest of the first and the last file; of large ones, of evenly spread samples."""
        digest = hashlib.sha256()
        for path in (self.paths[0], self.paths[-1]):
            size = os.path.getsize(path)
            with open(path, "rb") as stream:
                for start in range(0, size, max(size // _SAMPLES, _SAMPLE_BYTES)):
                    stream.seek(start)
                    digest.update(stream.read(_SAMPLE_BYTES))
        return digest.hexdigest()
