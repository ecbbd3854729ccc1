"""The detectors' weights: fetched once, kept in a cache, and checked before each use."""

from __future__ import annotations

import hashlib
import http.client
import io
import os
import tempfile
import urllib.parse
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from articulated_kf_tracker.detection._reach import open_url, within
from articulated_kf_tracker.detection.detector import one_line
from articulated_kf_tracker.errors import InputError

MIRROR_VARIABLE = "AKF_YOLOX_URL"
RTMDET_MIRROR_VARIABLE = "AKF_RTMDET_URL"
TIMEOUT_S = 10.0
"""The longest wait for one file's hosts to answer, all together."""
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Weights:
    """A published file."""

    origin: str
    """An address, or a repository on the Hugging Face hub."""
    name: str
    size: int
    sha256: str
    member: str = ""
    """The file's name in a zip archive, if it comes in one. Then `size` is only an upper limit."""
    mirrors: tuple[str, ...] = ()
    """Further addresses of the same file, tried in turn."""

    def are_in(self, path: Path) -> bool:
        """Whether `path` is a whole and true copy."""
        digest = hashlib.sha256()
        try:
            with path.open("rb") as file:
                while chunk := file.read(_CHUNK):
                    digest.update(chunk)
        except OSError:
            return False
        return digest.hexdigest() == self.sha256


_RTMDET_ZIP = "rtmposev1/onnx_sdk/rtmdet_nano_8xb32-100e_coco-obj365-person-05d8511e.zip"
RTMDET = Weights(
    f"https://download.openmmlab.com/mmpose/v1/projects/{_RTMDET_ZIP}",
    "rtmdet_nano.onnx",
    16_000_000,
    "8297e829ccc5590c8e2d32d5a211f322a0585fb7467eec85eb12c9525b0b95d6",
    "end2end.onnx",
    (f"https://huggingface.co/Tau-J/RTMPose/resolve/main/{_RTMDET_ZIP}",),  # Its author's.
)
YOLOX = Weights(
    "https://github.com/Megvii-BaseDetection/YOLOX/releases/download/0.1.1rc0/yolox_nano.onnx",
    "yolox_nano.onnx",
    3_659_407,
    "c789161ed43c8269fcd4e67c67eeeb4e80c622da2eb296a20bc6007bd18a0b7d",
)
DETR = Weights(
    "facebook/detr-resnet-50",
    "model.safetensors",
    166_587_896,
    "830f5e2eeaada8c8c8281779dcc8ab12833972eb8514ed0a35be6c1d4420ad81",
)


def fetch_rtmdet() -> Path:
    """Return the path of RTMDet-nano, downloading it unless the cache has a true copy."""
    return _fetch(RTMDET, RTMDET_MIRROR_VARIABLE)


def fetch_yolox() -> Path:
    """Return the path of YOLOX-nano, downloading it unless the cache has a true copy."""
    return _fetch(YOLOX, MIRROR_VARIABLE)


def fetch_detr() -> Path:
    """Return the path of DETR's weights in the hub's cache, downloading them if need be."""
    try:
        from huggingface_hub import hf_hub_download, try_to_load_from_cache

        cached = try_to_load_from_cache(DETR.origin, DETR.name)
        if isinstance(cached, str) and DETR.are_in(Path(cached)):
            return Path(cached)
        within(TIMEOUT_S, _reach_hub)
        damaged = isinstance(cached, str)
        path = Path(hf_hub_download(DETR.origin, DETR.name, force_download=damaged))
    except Exception as error:  # The client's errors differ from one version to the next.
        raise InputError(f"cannot download {DETR.origin} from the hub: {one_line(error)}") from None
    if not DETR.are_in(path):
        raise InputError(f"{path} is not the published DETR: its SHA-256 differs")
    return path


def _fetch(weights: Weights, mirror_variable: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    path = cache / "articulated_kf_tracker" / weights.name
    if weights.are_in(path):
        return path
    own = os.environ.get(mirror_variable)
    urls, failures = [own] if own else [weights.origin, *weights.mirrors], []
    for url in urls:
        try:
            data = _receive(url, weights, TIMEOUT_S / len(urls))
        except InputError as error:
            failures.append(str(error))
        else:
            _store(data, path)
            return path
    raise InputError("; ".join(failures))


def _reach_hub() -> None:
    """Fail at once without a network, where a download would go on trying for half a minute."""
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_url
    from huggingface_hub.utils import HfHubHTTPError

    with suppress(HfHubHTTPError):  # A busy hub has answered, and is worth those tries.
        url = hf_hub_url(DETR.origin, DETR.name)
        get_hf_file_metadata(url, timeout=constants.HF_HUB_ETAG_TIMEOUT)


def _receive(url: str, weights: Weights, wait_s: float) -> bytes:
    data, host = bytearray(), url
    try:
        host = urllib.parse.urlsplit(url).netloc.rpartition("@")[2] or url
        with (
            open_url(url, wait_s) as response,
            tqdm(desc=weights.name, unit="B", unit_scale=True) as progress,
        ):
            progress.total = getattr(response, "length", None) if weights.member else weights.size
            while len(data) <= weights.size and (chunk := response.read(_CHUNK)):
                data += chunk
                progress.update(len(chunk))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {weights.name} from {host}: {one_line(error)}") from None
    if weights.member and data.startswith(b"PK"):  # A mirror may also serve the file itself.
        data = bytearray(_unpack(bytes(data), weights, host))
    elif not weights.member and len(data) < weights.size:
        raise InputError(
            f"{weights.name} from {host} ended after {len(data)} of {weights.size} bytes"
        )
    if hashlib.sha256(data).hexdigest() != weights.sha256:
        raise InputError(
            f"{weights.name} from {host} is not the published file: its SHA-256 differs"
        )
    return bytes(data)


def _unpack(archive: bytes, weights: Weights, host: str) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            for name in files.namelist():
                if name.rpartition("/")[2] == weights.member:
                    with files.open(name) as file:
                        return file.read(weights.size)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"the archive of {weights.name} from {host} is damaged or cut short: {one_line(error)}"
        ) from None
    raise InputError(f"the archive of {weights.name} from {host} holds no {weights.member}")


def _store(data: bytes, path: Path) -> None:
    """Several nodes may start at once, so the file appears whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder, path.name)
            partial.write_bytes(data)
            partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Set XDG_CACHE_HOME to a writable folder"
        ) from None
