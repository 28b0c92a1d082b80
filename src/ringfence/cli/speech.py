"""Messages in the user's own words. Those who wrote tenant and worker in their tables read them in errors too."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ringfence.report.terms import terms_for


@dataclass
class Speech:
    """``words`` are the titles that have been read so far. The command's own ``arguments`` are never respelt."""

    arguments: Sequence[str] = ()
    words: set[str] = field(default_factory=set)

    def begin(self, arguments: Sequence[str]) -> None:
        self.arguments = [each.rpartition("=")[2] if each.startswith("--") else each for each in arguments]
        self.words = set()

    def __call__(self, message: str) -> str:
        terms = terms_for(self.words)
        kept = sorted((each for each in self.arguments if terms(each) != each), key=len, reverse=True)
        for number, each in enumerate(kept):
            message = message.replace(each, f"\0{number}\0")
        return re.sub("\0(\\d+)\0", lambda mark: kept[int(mark[1])], terms(message)) if kept else terms(message)


speech = Speech()
"""That of the one command that a process runs at a time."""
