"""An S3 bucket that behaves as ``storage`` says. It needs the ``s3`` extra."""

import base64
import errno
import hashlib
import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, cast

from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from django.core.files.storage import default_storage
from storages.backends.s3 import S3Storage

IN_MEMORY_BYTES = 8 * 2**20
PART_BYTES = 16 * 2**20
PROBE_KEY = "probe"


@contextmanager
def _errors_as_a_disks() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response.get("Error", {}).get("Code", "")
        if code in ("NoSuchKey", "404"):  # The answer to a HEAD has no body to name the error in.
            raise FileNotFoundError(errno.ENOENT, "The S3 store has no such file") from error
        raise OSError(errno.EIO, f"The S3 store answered {code}") from error
    except (BotoCoreError, Boto3Error) as error:
        raise OSError(errno.EIO, f"The S3 store did not answer ({type(error).__name__})") from error


class _LazyFile(io.RawIOBase):
    """Each read is one request. It holds no connection, so it can be pickled and read by another process."""

    def __init__(self, key: str, size_bytes: int, position: int = 0) -> None:
        self._key, self._size_bytes, self._position = key, size_bytes, position

    def __reduce__(self) -> tuple[Any, ...]:
        return _LazyFile, (self._key, self._size_bytes, self._position)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = (0, self._position, self._size_bytes)[whence] + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        end = self._size_bytes if size < 0 else min(self._position + size, self._size_bytes)
        if end <= self._position:
            return b""
        content = cast(BucketStorage, default_storage).read_at(
            self._key, self._position, end - self._position
        )
        self._position += len(content)
        return content


def _checked(body: bytes) -> dict[str, Any]:
    digest = hashlib.md5(body, usedforsecurity=False).digest()
    return {"Body": body, "ContentMD5": base64.b64encode(digest).decode()}


class BucketStorage(S3Storage):
    def __init__(self, **options: Any) -> None:
        client = Config(
            # An upload waits for the store, so one that is frozen must fail in seconds and not in minutes.
            connect_timeout=3,
            read_timeout=15,
            retries={"mode": "standard", "total_max_attempts": 2},
            s3={"addressing_style": "path" if options.get("endpoint_url") else "auto"},
            # Many stores other than Amazon's do not know the newer checksums.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        super().__init__(client_config=client, **options)

    @property
    def _client(self) -> Any:
        return self.connection.meta.client

    def _place(self, name: str) -> dict[str, str]:
        return {"Bucket": self.bucket_name, "Key": self._normalize_name(name)}

    def _open(self, name: str, mode: str = "rb") -> File:
        """Fetch it whole and at once, so that no error of the store's comes out of a later read."""
        copy = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        with _errors_as_a_disks():
            answer = self._client.get_object(**self._place(name))
            shutil.copyfileobj(answer["Body"], copy)
        copy.seek(0)
        return File(copy, name)

    def open_lazily(self, key: str) -> IO[bytes]:
        return cast(IO[bytes], _LazyFile(key, self.size(key)))

    def size(self, name: str) -> int:
        with _errors_as_a_disks():
            return self._client.head_object(**self._place(name))["ContentLength"]

    def read_at(self, name: str, offset: int, size: int) -> bytes:
        with _errors_as_a_disks():
            try:
                answer = self._client.get_object(
                    **self._place(name), Range=f"bytes={offset}-{offset + size - 1}"
                )
            except ClientError as error:
                if error.response.get("Error", {}).get("Code") == "InvalidRange":
                    return b""
                raise
            return answer["Body"].read()

    def _save(self, name: str, content: File) -> str:
        """Each request carries its MD5, which every S3 store checks. The library's own upload sends none."""
        place, kind = self._place(name), {"ContentType": self.default_content_type}
        content.seek(0)
        with _errors_as_a_disks():
            if content.size <= PART_BYTES:
                self._client.put_object(**place, **kind, **_checked(content.read()))
                return name
            place["UploadId"] = self._client.create_multipart_upload(**place, **kind)["UploadId"]
            try:
                parts = []
                for number, part in enumerate(iter(partial(content.read, PART_BYTES), b""), start=1):
                    answer = self._client.upload_part(**place, PartNumber=number, **_checked(part))
                    parts.append({"PartNumber": number, "ETag": answer["ETag"]})
                self._client.complete_multipart_upload(**place, MultipartUpload={"Parts": parts})
            except BaseException:
                with suppress(BotoCoreError, ClientError):
                    self._client.abort_multipart_upload(**place)
                raise
        return name

    def delete(self, name: str) -> None:
        with _errors_as_a_disks():
            super().delete(name)

    def keys(self, prefix: str = "") -> Iterator[str]:
        root = f"{self.location}/" if self.location else ""
        with _errors_as_a_disks():
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self.bucket_name, Prefix=root + prefix
            )
            for page in pages:
                found = (entry["Key"].removeprefix(root) for entry in page.get("Contents", ()))
                yield from (key for key in found if key != PROBE_KEY and key and not key.endswith("/"))

    def delete_under(self, prefix: str) -> None:
        for key in list(self.keys(f"{prefix}/")):
            self.delete(key)

    def tidy(self, prefix: str) -> None:
        """An object appears whole or not at all. A rule of the bucket's should end unfinished uploads."""

    def probe(self) -> None:
        with _errors_as_a_disks():
            self._client.put_object(**self._place(PROBE_KEY), **_checked(b"?"))
