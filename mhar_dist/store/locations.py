"""What a store's name stands for."""

import os
import re

from ..errors import InputError
from .buckets import BucketFiles
from .files import Files
from .local import LocalFiles
from .s3 import S3Files

_FILE_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet", ".npy", ".npz", ".json", ".html")
_SCHEMES = {"s3": "s3", "gs": "gs", "gcs": "gs", "az": "az", "abfs": "abfs", "abfss": "abfss"}


def files_at(store: str | os.PathLike) -> Files:
    """`pathlib` leaves a URL only one of its two slashes."""
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be a path or a URL such as s3://bucket/run, not {store!r}")
    url = re.fullmatch(r"([A-Za-z][\w+.-]+):(//?)(.*)", os.fspath(store), re.DOTALL)
    if url is None:
        return LocalFiles(store)
    scheme, slashes, rest = url[1].lower(), url[2], url[3]
    if scheme == "file" and rest:
        return LocalFiles("/" + rest if slashes == "/" else re.sub("^localhost/", "/", rest))
    if scheme not in _SCHEMES:
        raise InputError(
            f"A store is a path or an s3://, gs:// or az:// URL; {scheme}:// is not supported. "
            "Write a folder of that name with ./ before it."
        )
    if not rest or rest.startswith("/"):
        raise InputError(f"{store} names no bucket; write {scheme}://bucket/run")
    return (S3Files if scheme == "s3" else BucketFiles)(f"{_SCHEMES[scheme]}://{rest}")


def require_folder_name(files: Files) -> None:
    if files.location.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{files.location} is named like a file, but a run is written as a Zarr folder. Name "
            "it run.zarr, say; `mhar-dist export` and `mhar-dist report` make files from it."
        )
