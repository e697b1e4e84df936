"""Writes the zip file that sktime's ``load`` reads, so that a failed save loses nothing."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import cloudpickle


def write_archive(path: Any, kind: type, pickled: bytes) -> ZipFile:
    if not isinstance(path, str | Path):
        raise TypeError(f"path must be a string or a Path; got {path!r}.")
    target = Path(f"{str(Path(path)).removesuffix('.zip')}.zip").resolve()
    unfinished = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with unfinished.open("xb") as file:
            with ZipFile(file, "w", ZIP_DEFLATED) as archive:
                archive.writestr("_metadata", cloudpickle.dumps(kind))
                archive.writestr("_obj", pickled)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            with suppress(PermissionError, AttributeError):  # not our group, or Windows
                os.chown(unfinished, -1, target.stat().st_gid)
            shutil.copymode(target, unfinished)
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
    return ZipFile(target)
