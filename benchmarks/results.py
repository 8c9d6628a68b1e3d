"""Measures the paper's case studies and other people's records, for docs/results.md."""

from collections.abc import Iterator
from pathlib import Path

import claims
import document
import measured_records
import other_studies
import torsion_study


def sections(data: Path | None) -> Iterator[str]:
    yield from torsion_study.demo()
    yield from claims.section()
    yield from torsion_study.learned()
    yield from torsion_study.lost_messages()
    yield from other_studies.amplifier()
    yield from other_studies.four_tank()
    if data:
        yield from measured_records.section(data)
    else:
        print("No --data folder was given, so the measured records' section stays as it is.")


if __name__ == "__main__":
    document.write("results.md", sections(document.arguments(__doc__, data=True).data))
