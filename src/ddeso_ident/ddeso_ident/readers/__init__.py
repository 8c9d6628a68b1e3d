"""Log files and bags in, evenly sampled records out. See docs/log-files.md."""

from .bag import bag_messages
from .records import RecordSet, read_records

__all__ = ["RecordSet", "bag_messages", "read_records"]
