"""Finds what must not leave this machine: its paths, and the secrets of URLs."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import urlsplit

from trade_study.common.errors import StudyError
from trade_study.config.study import Study

_SHORTEST_SECRET = 6  # A shorter text is found by chance.
_AT_THE_START = rb"(?<![\w.>})\]-])"  # Of a path, and not in the middle of a relative one.


def require_nothing_private(study: Study, clone: Path, files: Iterable[Path], root: Path) -> None:
    """The workflow puts none there, but a user's own rule, note or citation may."""
    private = list(_private(study, clone))
    for file in files:
        content = file.read_bytes()
        for what, pattern in private:
            if re.search(pattern, content):
                raise StudyError(
                    f"The package would hold {what}, in '{file.relative_to(root).as_posix()}'. "
                    "Take it out of the setting or the code that puts it there."
                )


def _private(study: Study, clone: Path) -> Iterator[tuple[str, bytes]]:
    folders = (folder for folder in (Path.cwd(), clone, Path.home()) if folder != folder.parent)
    paths = [f"{folder.as_posix()}/" for folder in folders]
    for source in study.sources.values():
        if source.url is not None:
            parts = urlsplit(source.url)
            secrets = (
                f"?{parts.query}",
                f"#{parts.fragment}",
                f"{parts.netloc.rpartition('@')[0]}@",
            )
            for secret in secrets:
                if len(secret) > _SHORTEST_SECRET:
                    yield f"a secret of {source.key}.url", re.escape(secret.encode())
        elif source.path.is_absolute():
            paths.append(source.path.as_posix())
    for path in paths:
        yield f"the absolute path '{path}'", _AT_THE_START + re.escape(path.encode())
