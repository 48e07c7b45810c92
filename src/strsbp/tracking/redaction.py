"""Keeping secrets out of the command, the log and the diff that a run's folder holds."""

import os
import re

_MASK = "[secret]"
_SHORTEST_SECRET = 8
_SECRET_VARIABLE = re.compile(r"(^|_)(KEY|APIKEY|TOKEN|SECRET|PASSWORD)$", re.IGNORECASE)
_WANDB_KEY = re.compile(r"\bwandb_v1_\w+|\b[0-9a-f]{40}\b")
# A long word with a digit that is given to a name such as api_key, and is not called.
_ASSIGNED = re.compile(
    r"""((?:key|token|secret|password)["']?\s*[=:]\s*["']?)(?=[\w+/-]*\d)[\w+/-]{16,}+(?![(.\[])""",
    re.IGNORECASE,
)


def without_secrets(text: str) -> str:
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name) and len(value) >= _SHORTEST_SECRET:
            text = text.replace(value, _MASK)
    return _ASSIGNED.sub(rf"\1{_MASK}", _WANDB_KEY.sub(_MASK, text))
