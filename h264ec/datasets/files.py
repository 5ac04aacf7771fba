"""Brings a file into the cache, from a mirror or from its public address."""

import hashlib
import io
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from h264ec.common.optional import needing
from h264ec.datasets.catalogue import File
from h264ec.errors import InputError
from h264ec.io.files import atomic_output, is_url

CACHE_VARIABLE, MIRROR_VARIABLE = "H264EC_DATA", "H264EC_DATA_MIRROR"
_TIMEOUT_SECONDS = 30
"""For each wait on the server, not for the whole download."""


class DatasetError(InputError):
    """A clip or stream of the catalogue cannot be had."""


class UnavailableError(DatasetError):
    """Nothing is broken, but no permitted place has the file, or the program that makes the clip is missing."""


def cache_folder() -> Path:
    if folder := os.environ.get(CACHE_VARIABLE):
        return Path(folder).expanduser().absolute()
    with needing("pooch", purpose="finding the cache of clips"):
        import pooch

    return Path(pooch.os_cache("h264ec"))


def fetch_file(file: File, download: bool) -> Path:
    """A mirror replaces the public addresses: none is tried while one is set."""
    target, mirror = cache_folder() / file.path, os.environ.get(MIRROR_VARIABLE)
    if target.is_file() and _sha256(target) == file.sha256:
        return target
    if mirror and not is_url(mirror):
        origin = Path(mirror).expanduser() / file.path
        if not origin.is_file():
            raise UnavailableError(f"the mirror has no {origin}; without {MIRROR_VARIABLE}, files are downloaded")
        with origin.open("rb") as data:
            _keep(file, data, str(origin), target)
    elif not mirror and file.url is None:
        raise UnavailableError(f"{file.name} has no public address; set {MIRROR_VARIABLE} to a mirror that holds it")
    elif not download:
        raise UnavailableError(f"{file.name} is not in the cache; get it with: h264ec fetch {file.name}")
    elif mirror:
        _download(file, f"{mirror.rstrip('/')}/{file.path}", None, target)
    else:
        _download(file, str(file.url), file.archive_md5, target)
    return target


def _download(file: File, url: str, archive_md5: str | None, target: Path) -> None:
    with needing("pooch", purpose="downloading"):
        import pooch

    known_hash = f"md5:{archive_md5}" if archive_md5 else f"sha256:{file.sha256}"
    downloader = pooch.HTTPDownloader(progressbar=bool(sys.stderr and sys.stderr.isatty()), timeout=_TIMEOUT_SECONDS)
    with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
        try:
            path = pooch.retrieve(url, known_hash, file.name, scratch, downloader=downloader)
        except OSError as error:  # Those of requests too, of which some are ValueErrors as well.
            raise DatasetError(f"cannot download {url} ({error}); {MIRROR_VARIABLE} can name a mirror") from error
        except ValueError as error:
            raise DatasetError(f"{url} is not {file.name} as catalogued: its digest differs") from error
        if archive_md5 is None:
            with open(path, "rb") as data:
                return _keep(file, data, url, target)
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if PurePosixPath(name).name == file.name]
            if not members:
                raise DatasetError(f"the archive {url} holds no {file.name}")
            with io.BytesIO(archive.read(members[0])) as member:
                return _keep(file, member, url, target)


def _keep(file: File, data: io.BufferedIOBase, origin: str, target: Path) -> None:
    digest = hashlib.file_digest(data, "sha256").hexdigest()
    if digest != file.sha256:
        raise DatasetError(f"{origin} is not {file.name} as catalogued: its SHA-256 is {digest}, not {file.sha256}")
    data.seek(0)
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(target) as output:
        shutil.copyfileobj(data, output)


def _sha256(path: Path) -> str:
    with path.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()
