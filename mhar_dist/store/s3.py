"""A prefix in an S3 bucket. s3fs finds endpoint and keys, profiles and single sign-on included."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fsspec

from ..errors import StoreError, UnreachableError
from ..runtime.extras import import_extra
from ..text.notes import is_unattended
from ..text.progress import logger
from .files import Version
from .patience import is_small, patient, transfer_seconds

_ABSENT, _FORBIDDEN, _NOT_IMPLEMENTED = 404, 403, 501
_CONDITION_FAILED = (404, 409, 412)
_NO_TAG = f'"{"0" * 32}"'


class _Refusal(StoreError):
    """An answer that trying again would not change."""

    status = 0


class S3Files:
    is_memory, deletes_by_version = False, True

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self._bucket, _, prefix = self.location.removeprefix("s3://").partition("/")
        self._prefix, self._has_conditions = prefix + "/" * bool(prefix), True
        self._quotes_tags = True
        self._is_probed = is_unattended()  # a scan has found out for its members

    @contextmanager
    def _client(self, action: str, key: str, sent: bytes = b"") -> Iterator[Any]:
        """One that makes a single attempt."""
        import_extra("s3fs", "s3", "A store on S3")
        given = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
        once = given | {"retries": {"total_max_attempts": 1}}
        if not is_small(sent):  # the wait for a reply begins while the system still sends
            once = {"read_timeout": transfer_seconds(sent)} | once
        client = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=once)
        client.retries = 1
        try:
            yield client
        except Exception as error:  # s3fs, botocore and aiohttp each have their own kinds
            raise _translated(error, f"Cannot {action} {key} in {self.location}") from None

    def _call(self, action: str, key: str, method: str, **arguments: Any) -> dict[str, Any]:
        with self._client(action, key, arguments.get("Body", b"")) as client:
            return client.call_s3(method, Bucket=self._bucket, Key=self._prefix + key, **arguments)

    def _list(self, key: str, most: int) -> list[str]:
        with self._client("list", key or "the files") as client:
            where = {"Bucket": self._bucket, "Prefix": self._prefix + key, "MaxKeys": most}
            found = client.call_s3("list_objects_v2", **where).get("Contents", [])
        return [entry["Key"].removeprefix(self._prefix) for entry in found]

    @contextmanager
    def _unless_absent(self, key: str) -> Iterator[None]:
        """Who may not list the whole bucket is told that an absent key is forbidden."""
        try:
            yield
        except _Refusal as error:
            if error.status != _ABSENT and (
                error.status != _FORBIDDEN or key in self._list(key, 1)
            ):
                raise

    @patient
    def read(self, key: str) -> bytes | None:
        with self._unless_absent(key), self._client("read", key) as client:
            body = client.call_s3("get_object", Bucket=self._bucket, Key=self._prefix + key)["Body"]
            return fsspec.asyn.sync(client.loop, _whole, body)
        return None

    @patient
    def version(self, key: str) -> Version | None:
        with self._unless_absent(key):
            return self._call("read", key, "head_object")["ETag"]
        return None

    def _if(self, version: Version | None, action: str, key: str, method: str, **more: Any) -> Any:
        """The reply, or None if the key does not have this version."""
        for quotes in (self._quotes_tags, not self._quotes_tags):
            tag = version and (version if quotes else version.strip('"'))
            try:
                condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
                reply = self._call(action, key, method, **more, **condition)
            except _Refusal as error:
                if error.status not in _CONDITION_FAILED:
                    raise
                # Ceph's gateway knows a tag only without its quotes.
                if not tag or self.version(key) != version:
                    break
            else:
                self._quotes_tags = quotes
                return reply
        return None

    @patient
    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        if not self._has_conditions:
            is_same = self.version(key) == version
            return self._call("write", key, "put_object", Body=data)["ETag"] if is_same else None
        try:
            reply = self._if(version, "write", key, "put_object", Body=data)
            if reply and not self._is_probed:
                # The first write is the lease's. It is repeated on two conditions that are false.
                repeats = [
                    self._if(tag, "write", key, "put_object", Body=data) for tag in (None, _NO_TAG)
                ]
                self._is_probed, reply = True, next(filter(None, repeats[::-1]), reply)
                if any(repeats):
                    self._do_without_conditions("ignores the conditions of")
        except _Refusal as error:
            if error.status != _NOT_IMPLEMENTED:
                raise
            self._do_without_conditions("has no conditional")
            return None
        return reply and reply["ETag"]

    def _do_without_conditions(self, fault: str) -> None:
        self._has_conditions = False
        if not is_unattended():
            logger.warning(
                f"{self.location} {fault} writes, so two jobs on this store cannot be kept apart "
                "for certain. Take care to start only one."
            )

    @patient
    def delete(self, key: str, version: Version | None = None) -> None:
        try:
            if version and self._has_conditions:
                self._if(version, "delete", key, "delete_object")
            elif version is None or self.version(key) == version:
                self._call("delete", key, "delete_object")
        except _Refusal as error:
            if error.status == _NOT_IMPLEMENTED and version:
                self.delete(key)
            elif error.status != _ABSENT:
                raise

    @patient
    def some_keys(self) -> list[str]:
        """Consoles make an empty object for each folder."""
        return [key for key in self._list("", 100) if key and not key.endswith("/")]


async def _whole(body: Any) -> bytes:
    async with body:
        return await body.read()


def _translated(error: Exception, what: str) -> StoreError:
    from botocore import exceptions

    cause = error.__cause__ or error
    if not isinstance(cause, exceptions.ClientError):
        on_the_way = (
            exceptions.ConnectionError,
            exceptions.HTTPClientError,
            exceptions.IncompleteReadError,
        )
        ours = isinstance(cause, exceptions.BotoCoreError) and not isinstance(cause, on_the_way)
        kind = StoreError if ours or isinstance(cause, ValueError | TypeError) else UnreachableError
        return kind(f"{what}: {str(cause).rstrip('.') or type(cause).__name__}")
    status, said = (
        cause.response["ResponseMetadata"]["HTTPStatusCode"],
        cause.response.get("Error", {}),
    )
    message, code = (
        f"{what}: {said.get('Message') or said.get('Code')} ({status})",
        said.get("Code"),
    )
    if (
        status in (408, 429)
        or code == "RequestTimeout"
        or (status >= 500 and status != _NOT_IMPLEMENTED)
    ):
        return UnreachableError(message)
    if code == "NoSuchBucket":
        return StoreError(message)
    refusal = _Refusal(message)
    refusal.status = status
    return refusal
