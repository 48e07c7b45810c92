"""A run whose data is read and whose settings are complete, so that its identity is known."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from strsbp.parallel import available_cores, threads_set
from strsbp.tracking.code import Code, code_of, package_code
from strsbp.tracking.identity import Identity
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import Read, complete, read_data
from strsbp.training.setup.earlier import Earlier
from strsbp.training.setup.idle import idle_keys

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData

_OPEN_TO_OWN_PARTS = ("loss.", "model.inhibition")  # A user's task or readout may read any of them.


@dataclass(frozen=True)
class Resolved:
    data: "PreparedData"
    code: Code
    identity: Identity

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.identity.config)

    @staticmethod
    def of(config: dict[str, Any], data: "PreparedData") -> "Resolved":
        code, idle = code_of(config), idle_keys(config, read_settings(config), data)
        if code.files != package_code().files:
            idle = [key for key in idle if not key.startswith(_OPEN_TO_OWN_PARTS)]
        return Resolved(data, code, Identity(config, data.fingerprint, code.fingerprint, idle))


def resolve(
    asked: dict[str, Any],
    read: Read = read_data,
    earlier: Earlier | None = None,
    parallel_jobs: int = 1,
) -> Resolved:
    with share_of_the_cores(asked, parallel_jobs):
        package_code()  # Now, since it may be edited while the data is being encoded.
        return Resolved.of(*complete(asked, read, earlier))


def share_of_the_cores(asked: dict[str, Any], parallel_jobs: int) -> AbstractContextManager[None]:
    return threads_set(read_settings(asked).threads or max(available_cores() // parallel_jobs, 1))
