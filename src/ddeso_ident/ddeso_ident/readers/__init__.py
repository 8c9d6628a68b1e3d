"""Log files and bags in, evenly sampled records out. See docs/log-files.md."""

from .records import RecordSet, read_records

__all__ = ["RecordSet", "read_records"]
